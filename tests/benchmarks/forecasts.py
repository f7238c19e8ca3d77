"""The forecasts' record, each from a model that was trained before its first origin.

python -m training 2020-05-01 2021-10-01 2023-08-01 2024-10-01
python -m tests.benchmarks.forecasts [--models FOLDER | --shipped] [--visits KIND] [ROW ...]
"""

import argparse
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from epifit.arrays import LEVELS
from epifit.forecasting import ensemble
from epifit.forecasting.futures import network
from epifit.forecasting.learned import model
from epifit.forecasting.scores import weighted_interval_score
from epifit.pipeline import stages
from epifit.pipeline.steps import run_stage
from epifit.settings.analysis import Analysis
from epifit.tables import to_frame
from epifit.task import Task
from tests import real
from tests.project import STUDIES

KEYS = ["location", "origin_date", "horizon"]
OWN_FILES = {
    "german-influenza": (
        "rki-flu.tsv",
        {"where": {"Altersgruppe": "00+"}},
        "2023-10-07",
        "2026-05-02",
    ),
    "japan-2021-22": ("japan-mhlw.csv", {}, "2021-01-02", "2022-09-24"),
    "fortaleza-dengue": ("infodengue.csv", {}, "2020-05-02", "2024-11-30"),
}
HUBS = {
    "influenza-2023-24": ("flusight", "2023-10-07", "2024-04-27"),
    "influenza-2024-25": ("flusight", "2024-11-16", "2025-05-24"),
    "covid-2024-25": ("covidhub", "2024-11-16", "2025-06-21"),
    "rsv-2024-25": ("rsvhub", "2024-11-23", "2025-05-24"),
    # The hubs' versions have emergency visits only from June 2025.
    "covid-2025-summer": ("covidhub", "2025-06-14", "2025-07-19"),
    "rsv-2025-summer": ("rsvhub", "2025-06-14", "2025-07-19"),
}
VISITS = ("as-published", "none", "revised")
REVISED = {
    name: keys
    for study in ("nyt", "flusight", "world")
    for name, keys in yaml.safe_load((STUDIES / f"backtest-{study}.yaml").read_text())[
        "analyses"
    ].items()
}


def open_task(name, visits):
    if name in REVISED:
        analysis = Analysis.parse(REVISED[name])
        return Task(real.real_counts(analysis.source, analysis.regions), analysis)
    if name in HUBS:
        source, first, last = HUBS[name]
        counts = real.versioned_states(source)
        if visits != "as-published":
            own = counts.versions
            versions = replace(own, values=own.values[:, :1], signals=own.signals[:1])
            kept = counts.values if visits == "revised" else {"cases": counts["cases"]}
            counts = replace(counts, versions=versions, values=kept)
    else:
        file, keys, first, last = OWN_FILES[name]
        source, counts = "csv", real.agency_counts(file, **keys)
    keys = {"source": source, "models": [], "backtest": {"from": first, "to": last}}
    return Task(counts, Analysis.parse(keys))


def ratio(ours, theirs):
    """Return the ratio of the totals, and a 95% interval from blocks of four origins."""
    both = pd.concat([ours, theirs], axis=1).dropna().groupby("origin_date").sum().to_numpy()
    starts = np.random.default_rng(0).integers(len(both), size=(2000, -(-len(both) // 4), 1))
    draws = both[(starts + np.arange(4)) % len(both)].sum(axis=(1, 2))
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975])
    return f"{both[:, 0].sum() / both[:, 1].sum():.3f} ({low:.2f} to {high:.2f})"


def read_hub(file):
    table = pd.read_csv(real.MIRROR.parent / "reference/hubs" / file, dtype={"location": str})
    return table.assign(origin_date=pd.to_datetime(table.reference_date) - pd.Timedelta(days=7))


def beside_hub(source, ours, truth):
    def score(fan):
        ends = fan.index.get_level_values(1) + pd.to_timedelta(
            7 * fan.index.get_level_values(2), "D"
        )
        outcome = truth.stack().reindex(list(zip(fan.index.get_level_values(0), ends, strict=True)))
        return pd.Series(weighted_interval_score(fan.to_numpy(), outcome.to_numpy()), fan.index)

    own = score(ours.pivot(index=KEYS, columns="quantile", values="value"))
    hub = read_hub(f"{source}-forecasts.csv.gz").eval("horizon = horizon + 1")
    for name, rows in hub.groupby("model"):
        yield f"over {name}", ratio(own, score(rows.set_index(KEYS).iloc[:, -len(LEVELS) :]))


def peaks_beside_hub(ours, truth):
    hub = read_hub("flusight-peaks-2024-25.csv.gz").rename(columns={"output_type_id": "level"})
    hub["quantity"] = hub.output_type.map({"pmf": "week", "quantile": "height"})
    weeks = sorted(set(hub.level[hub.quantity == "week"]))
    scores = {}
    for name, table in (("ours", ours), ("hub", hub)):
        for quantity, rows in table[table.location.isin(truth.index)].groupby("quantity"):
            fan = rows.pivot(index=KEYS[:2], columns="level", values="value")
            season = (
                truth.loc[fan.index.get_level_values(0), pd.to_datetime(weeks)].fillna(0).to_numpy()
            )
            if quantity == "week":
                chances = fan.reindex(columns=weeks).fillna(0).to_numpy()
                below = chances.cumsum(axis=1) / chances.sum(axis=1, keepdims=True)
                own = (
                    (below - (np.arange(len(weeks)) >= season.argmax(axis=1)[:, None])) ** 2
                ).sum(axis=1)
            else:
                own = weighted_interval_score(np.sort(fan.to_numpy()), season.max(axis=1))
            scores[name, quantity] = pd.Series(own, fan.index)
    for quantity in ("week", "height"):
        yield (
            f"peak's {quantity} over the hub's",
            ratio(scores["ours", quantity], scores["hub", quantity]),
        )


def measure(name, models, visits, outlier_rule=True):
    if not outlier_rule:
        ensemble.temper_outliers = lambda *_: None
    task = open_task(name, visits)
    if models:
        first = str(task.analysis.backtest.first)
        model.PATH = max(path for path in models.glob("*.npz") if path.stem <= first)
        network.PATH = models / "futures" / model.PATH.name
        model.load_model.cache_clear()
        network.load_model.cache_clear()
    wanted, kept = ("scores", "scores_by_origin", "backtest", "peak_backtest"), []
    for table, rows in run_stage(stages.BACKTEST, task):
        if table in wanted[: 4 if name in HUBS else 2] and (
            table != "backtest" or rows["model"] == "ensemble"
        ):
            kept.append((table, rows))
    scores, by_origin, ours, peaks = (to_frame(w, (r for t, r in kept if t == w)) for w in wanted)
    found = []
    for row in scores.query("model == 'ensemble' and horizon == 'all'").itertuples():
        own = by_origin[by_origin.target == row.target].eval("total = n * wis")
        own = own.pivot(index="origin_date", columns="model", values="total")
        held = f"{row.coverage_50:.1%} in 50%, {row.coverage_95:.1%} in 95%"
        found.append(
            (f"{row.target} over the baseline", f"{ratio(own.ensemble, own.baseline)}; {held}")
        )
    if name in HUBS and (source := HUBS[name][0]) != "rsvhub" and "summer" not in name:
        codes = {region.name: region.code for region in task.counts.regions}
        truth = pd.DataFrame(
            task.counts["cases"], list(codes.values()), pd.to_datetime(task.counts.dates)
        )
        found += beside_hub(source, ours.assign(location=ours.region.map(codes)), truth)
        if name == "influenza-2024-25":
            found += peaks_beside_hub(peaks.assign(location=peaks.region.map(codes)), truth)
    return found


def report(name, *options):
    lines = [f"{name}, {what}: {value}" for what, value in measure(name, *options)]
    print(f"Model {model.PATH.stem}", *lines, sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("rows", nargs="*", default=[*HUBS, *OWN_FILES, *REVISED])
    parser.add_argument("--models", type=Path, default=Path("results/models"))
    parser.add_argument("--shipped", action="store_true")
    parser.add_argument("--visits", choices=VISITS, default=VISITS[0])
    parser.add_argument("--no-outlier-rule", dest="rule", action="store_false")
    given = parser.parse_args()
    with Pool() as pool:
        pool.starmap(
            report,
            [
                (name, not given.shipped and given.models, given.visits, given.rule)
                for name in given.rows
            ],
            1,
        )
