"""Fast outbreaks in a school or a home, every third day: python -m tests.benchmarks.closed_groups

They are simulated, and epifit is told the serial interval but not the group's size.
"""

import warnings
from multiprocessing import Pool

import numpy as np
import pandas as pd

import epifit
from epifit.forecasting.scores import covers
from epifit.forecasting.scores import weighted_interval_score as wis
from tests.simulated import as_frame, closed_group

OUTBREAKS = 120


def replay(seed):
    warnings.simplefilter("ignore", UserWarning)
    rng, rows = np.random.default_rng(seed), []
    generation = int(rng.choice([2, 3, 5]))
    cases, r = closed_group(generation, 10 ** rng.uniform(2, 3.7), rng.uniform(1.8, 4.5), rng)
    keys = {"disease": "other", "serial_interval": {"mean": generation, "sd": 0.45 * generation}}
    for stop in range(8 + seed % 3, 50, 3):
        if cases[stop - 7 : stop].sum() < 10 or not (truth := r[stop - 1]):
            continue
        frame, coming = as_frame(cases[:stop], population=None), cases[stop : stop + 7].sum()
        rt = epifit.estimate_rt(frame, **keys).groupby("method").last()
        grows = epifit.smooth(frame, table="regions", **keys).probability_growing[0] >= 0.8
        fans = epifit.forecast(frame, models=[], **keys).query("horizon == 1")
        ours, flat = (fans.value[fans.model == m].to_numpy() for m in ("ensemble", "baseline"))
        rows.append(
            {
                "stage": "rising" if truth > 1.25 else "at the peak" if truth > 0.8 else "falling",
                "R in its interval": rt.lower["renewal"] <= truth <= rt.upper["renewal"],
                "error of log R": abs(np.log(rt.rt["renewal"] / truth)),
                "Cori's": abs(np.log(rt.rt["cori"] / truth)),
                "said to grow": grows,
                "next week in its interval": covers(ours, coming, 0.95),
                "log WIS": wis(np.log1p(ours), np.log1p(coming)),
                "the baseline's": wis(np.log1p(flat), np.log1p(coming)),
            }
        )
    return rows


if __name__ == "__main__":
    with Pool() as pool:
        table = pd.DataFrame([row for rows in pool.map(replay, range(OUTBREAKS)) for row in rows])
    stages = table.set_index("stage").astype(float).groupby("stage")
    print(stages.mean().assign(origins=stages.size()).round(2).T.to_string())
