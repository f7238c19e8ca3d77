"""The scores that guard a change to the estimators, in some minutes. It needs EPIFIT_MIRROR.

python -m tests.benchmarks.scorecard [PART ...] [--save FILE] [--beside FILE]

Forecasts use the shipped model, which has seen these seasons. So those rows show a change, and
are no record of skill.
"""

import argparse
import json
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.fitting.warning_codes import doubts
from tests import real
from tests.benchmarks import coverage, forecasts, nowcast, pools, renewal, trend

INFECTION = "R0 / infectious_days * S * I / N"
HILL = "(R_floor + (R0 - R_floor) / (1 + (t / L) ** k)) / infectious_days * S * I / N"


def typed_seir(infection):
    flows = [
        {"from": "S", "to": "E", "rate": infection},
        {"from": "E", "to": "I", "rate": "E / incubation_days"},
        {"from": "I", "to": "R", "rate": "I / infectious_days"},
    ]
    return {"compartments": list("SEIR"), "flows": flows}


def spring_states():
    frame = real.to_tidy(real.states("nyt", "2020-05-31"), "nyt")
    return frame[frame.groupby("region").new_cases.transform("sum") >= 2000]


def hill():
    summary = epifit.fit(spring_states(), models="seir-hill", forecast_weeks=0)
    georgia = real.real_frame("jhu-states", ["Georgia"], "2020-06-18")
    row = epifit.fit(georgia, models="seir-hill", start="2020-03-03").iloc[0]
    return {
        "states without a doubt": np.mean([not doubts(own) for own in summary.warnings]),
        "Georgia's doubts": len(doubts(row.warnings)),
        "Georgia's R0": row.R0,
    }


def typed():
    frame, scores = spring_states(), {}
    for name, rate in (("seir", INFECTION), ("seir-hill", HILL)):
        r0 = epifit.fit(frame, models=[name, "own"], custom_models={"own": typed_seir(rate)}).R0
        gaps = np.abs(r0[1::2].to_numpy() / r0[::2].to_numpy() - 1)
        scores[f"{name}, largest gap in R0"] = np.nanmax(gaps)
    return scores


def waves():
    table = pools.score_finished(None, None)
    scores = {"IDOBE, weeks missed": table.miss.median(), "IDOBE, gap": table.gap.median()}
    for source in ("nyt", "toyokeizai"):
        scores[f"{source}, peak within 14 days"] = (
            pools.state_misses(source=source)[0] <= 14
        ).mean()
    return scores


def intervals():
    table = coverage.study(coverage.MODELS, 200).filter(like="covered").stack().dropna()
    scores = {f"{model}, {what}": share for (model, what), share in table.items()}
    for name, cut in pools.CUTS.items():
        held = pools.coverage("seir", cut, 200).drop("unknown")
        scores |= {f"hidden pool {name} the peak, {what}": share for what, share in held.items()}
    return scores


def trends():
    scores, rows = {}, range(len(real.real_counts("nyt").regions))
    for rhythm in ("daily", "weekly"):
        found = [own for row in rows[::2] for own in trend._replay_row("nyt", row, rhythm, 15)]
        own = trend.score(pd.DataFrame(found))
        scores |= {f"{rhythm}, {key}": own[key] for key in ("right", "opposite", "flat called")}
    return scores


def rt():
    table = pd.DataFrame([renewal.simulate(*setting) for setting in renewal.list_settings(2)])
    return {"error": table.renewal.mean(), "covered": table.covered.mean()}


def nowcasts():
    return {name: nowcast.replay(name)["ratio"] for name in ("flusight", "mpox", "dengue")}


def forecast_rows(*names):
    return {
        f"{name}, {what}": float(text.split()[0])
        for name in names
        for what, text in forecasts.measure(name, None, "as-published")
    }


def influenza():
    return forecast_rows("influenza-2023-24", "influenza-2024-25")


def others():
    return forecast_rows("covid-2024-25", "rsv-2024-25", "german-influenza", "fortaleza-dengue")


PARTS = {
    part.__name__: part
    for part in (intervals, influenza, others, waves, hill, typed, trends, rt, nowcasts)
}


def run(name):
    warnings.simplefilter("ignore")
    return {f"{name}: {what}": float(value) for what, value in PARTS[name]().items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=[*PARTS])
    parser.add_argument("--save", type=Path)
    parser.add_argument("--beside", type=Path)
    given = parser.parse_args()
    with Pool() as pool:
        scores = {k: v for part in pool.map(run, given.parts, 1) for k, v in part.items()}
    table = pd.DataFrame({"now": scores})
    if given.beside:
        table["before"] = pd.Series(json.loads(given.beside.read_text()))
    print(table.round(3).to_string())
    if given.save:
        given.save.write_text(json.dumps(scores, indent=1))
