"""Forecasts from weeks with at most six cases, with and without dying out.

python -m training covid-19 measles 2021-10-01
python -m tests.benchmarks.silences [--models FOLDER]
"""

import argparse
import warnings
from multiprocessing import Pool
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import epifit
from epifit.forecasting import paths
from epifit.forecasting.scores import weighted_interval_score as wis
from epifit.pipeline import stages
from tests import real
from tests.benchmarks.waves import FIRST, SMALL, run, use


def laboratories():
    table = pd.read_csv(real.MIRROR / "fluview/ICL_NREVSS_Clinical_Labs.csv", na_values="X")
    for _, state in table.query("YEAR >= 2022").groupby("REGION"):
        yield (state["TOTAL A"] + state["TOTAL B"]).to_numpy(), 7, "influenza"


def small_outbreaks():
    """Each is taken to have ended where its file does."""
    for name, disease in SMALL.items():
        frame = epifit.read(real.MIRROR.parent / f"reference/small-outbreaks/{name}.csv")
        yield np.pad(frame.new_cases.fillna(0), (0, 42)), 1, disease


def covid(source, every):
    return ((cases[:700], 1, "covid-19") for cases in real.real_counts(source)["cases"][::every])


def measles():
    return ((w.round(), 7, "measles") for w in real.idobe().query("disease == 'MEASLES'").weeks)


ROWS = {  # the series, the model that never saw them, and the origins from each
    "influenza in states' laboratories": (laboratories, "2021-10-01", 12),
    "COVID-19 in counties": (lambda: covid("jhu-counties", 7), "covid-19", 1),
    "COVID-19 in countries": (lambda: covid("jhu-global", 1), "covid-19", 5),
    "measles": (lambda: list(measles())[::3], "measles", 1),
    "small outbreaks": (small_outbreaks, "covid-19", 70),
}


def list_origins(cases, week):
    """Yield the ends of the quiet weeks that have a case in the last eight, and four weeks more."""
    for stop in range(int(np.argmax(cases > 0)) + 2 * week + 1, len(cases) - 4 * week):
        known = not np.isnan(cases[stop - week : stop + 4 * week]).any()
        if known and cases[stop - week : stop].sum() <= 6:
            yield from [stop] * bool(np.nansum(cases[max(stop - 8 * week, 0) : stop]))


def score(cases, step, disease, truth):
    frame = pd.DataFrame({"date": FIRST + step * np.arange(len(cases)), "new_cases": cases})
    sampled, fans = run(frame, stages.FORECAST, "paths", "forecast", disease=disease, paths=1000)
    fan, flat = (
        np.log1p(fans.value[fans.model == model].to_numpy().reshape(4, -1))
        for model in ("ensemble", "baseline")
    )
    return {
        "forecast silent": np.mean(sampled.groupby("path").value.sum() == 0),
        "was silent": not truth.any(),
        "log WIS": wis(fan, np.log1p(truth)).mean(),
        "the baseline's": wis(flat, np.log1p(truth)).mean(),
    }


def measure(name, models):
    warnings.simplefilter("ignore", UserWarning)
    series, label, count = ROWS[name]
    use(models, label)
    rng, rows = np.random.default_rng(0), []
    for cases, step, disease in series():
        week = 7 // step
        for stop in rng.permutation([*list_origins(cases, week)])[:count]:
            truth = cases[stop : stop + 4 * week].reshape(4, -1).sum(axis=1).clip(0)
            rows.append(score(cases[:stop], step, disease, truth))
            with mock.patch.object(paths, "die_out", lambda sampled, *_: sampled):
                alone = score(cases[:stop], step, disease, truth)
            rows[-1]["without dying out"] = alone["log WIS"]
    return pd.DataFrame(rows).astype(float).mean().to_dict() | {"origins": len(rows)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--models", type=Path, default=Path("results/models"))
    models = parser.parse_args().models
    with Pool(maxtasksperchild=1) as pool:
        found = pool.starmap(measure, [(name, models) for name in ROWS], 1)
    print(pd.DataFrame(found, [*ROWS]).round(2).to_string())
