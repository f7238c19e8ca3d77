"""Forecasts of any outbreak beside simple rules, each by a model that never saw it.

python -m training measles "scarlet fever" smallpox covid-19 2024-10-01
python -m tests.benchmarks.waves [--models FOLDER] [--origins N] [ROW ...]
"""

import argparse
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.arrays import LEVELS
from epifit.forecasting.futures import network
from epifit.forecasting.learned import model
from epifit.forecasting.scores import covers
from epifit.forecasting.scores import weighted_interval_score as wis
from epifit.pipeline import stages
from epifit.pipeline.steps import run_stage
from epifit.settings.analysis import Analysis
from epifit.sources.frame import from_frame
from epifit.tables import to_frame
from epifit.task import Task
from tests import real

EDGES = [-0.2, 0, 0.2, 0.5, 1]
QUANTITIES = {
    "peak week": [0],
    "height": [1],
    "cases to come": [2],
    "next four weeks": [3, 4, 5, 6],
}
HISTORICAL = ("measles", "scarlet fever", "smallpox")
SMALL = {
    "dengue-yap-2011": "dengue",
    "ebola-kikwit-1995": "ebola",
    "ebola-yambuku-1976": "ebola",
    "sars-canada-2003": "sars",
    "zika-girardot-2015": "zika",
}
MONTHLY = {"opendengue-national.csv": {"period": "month"}, "chap-laos-monthly.csv": {}}
FIRST = np.datetime64("2001-01-06")


def use(models, label):
    network.PATH = models / "futures" / f"{label}.npz"
    network.load_model.cache_clear()
    if (trees := models / f"{label}.npz").exists():
        model.PATH = trees
        model.load_model.cache_clear()


def run(frame, stage, *tables, **keys):
    """Return several tables of one run."""
    counts, source = from_frame(frame)
    analysis = Analysis.parse({"source": source, "models": [], "forecast_weeks": 4} | keys)
    found = list(run_stage(stage, Task(counts.choose(None), analysis)))
    return [to_frame(table, (rows for name, rows in found if name == table)) for table in tables]


def list_origins(weeks):
    """Yield each origin that the past alone marks as amid a wave, with its level and its class."""
    means = np.convolve(weeks, np.ones(3) / 3)[: len(weeks)]
    for n in range(5, len(weeks) - 4):
        if means[n] >= max(20, means[2 : n + 1].max() / 2, 2 * means[2 : n + 1].min()):
            level = np.log1p(means[n])
            yield n, level, np.digitize(level - np.log1p(means[n - 3]), EDGES)


def find_truth(weeks, n):
    """Return the weeks to the peak, and the logs of its height, the rest and the next weeks."""
    peak = np.convolve(weeks, np.ones(3), "same").argmax()
    return [peak - n, *np.log1p([weeks.max(), weeks[n + 1 :].sum(), *weeks[n + 1 : n + 5]])]


def tabulate(outbreaks):
    rows = [(weeks, *own) for weeks in outbreaks for own in list_origins(weeks)]
    truth = np.array([find_truth(weeks, n) for weeks, n, _, _ in rows])
    levels = np.array([row[2] for row in rows])[:, None] * (np.arange(7) > 0)
    seen = [weeks[: n + 1] for weeks, n, _, _ in rows]
    return seen, truth, levels, np.array([row[3] for row in rows])


def plain_rule(learned_from, seen, levels, classes):
    _, truth, own_levels, own_classes = tabulate(learned_from)
    changes = truth - own_levels
    table = [np.quantile(changes[own_classes == c], LEVELS, axis=0).T for c in range(6)]
    quantiles = np.array(table)[classes] + levels[..., None]
    highest = np.log1p([weeks.max() for weeks in seen])
    quantiles[:, 1] = np.maximum(quantiles[:, 1], highest[:, None])
    return quantiles


def forecast_weeks(weeks):
    """Return epifit's quantiles in the order of `find_truth`, from these weeks alone."""
    dates = FIRST + 7 * np.arange(len(weeks))
    # The name seeds the paths. Under one name, all origins would share their sampling errors.
    frame = pd.DataFrame({"region": f"x{weeks.sum()}", "date": dates, "new_cases": weeks})
    wave, ahead = run(frame, stages.FORECAST, "wave_forecast", "forecast", disease="other")
    found = np.full((7, len(LEVELS)), np.nan)
    found[3:] = np.log1p(ahead.query("model == 'ensemble'").value.to_numpy().reshape(4, -1))
    if len(wave):
        days, *amounts = wave.value.to_numpy().reshape(3, -1)
        found[:3] = days / 7, *np.log1p(amounts)
    return found


def left_out(disease, models, count):
    """Where epifit sees no wave, it is given the plain rule's score."""
    use(models, disease)
    table = real.idobe().query("disease != 'ILI'")
    own = table.disease == disease.upper()
    seen, truth, levels, classes = tabulate(table.weeks[own])
    drawn = np.random.default_rng(0).permutation(len(seen))[:count]
    seen, truth, classes = [seen[n] for n in drawn], truth[drawn], classes[drawn]
    plain = plain_rule(table.weeks[~own], seen, levels[drawn], classes)
    ours = np.array([forecast_weeks(weeks) for weeks in seen])
    yield "origins without a wave", f"{np.isnan(ours[:, 0, 0]).mean():.1%} of {len(seen)}"
    ours = np.where(np.isnan(ours), plain, ours)
    scores, held = wis(ours, truth), covers(ours.round(4), truth.round(4), 0.95)
    theirs, rising = wis(plain, truth), classes >= 4
    for name, columns in QUANTITIES.items():
        ratios = [
            scores[rows][:, columns].mean() / theirs[rows][:, columns].mean()
            for rows in (np.s_[:], rising)
        ]
        text = "{:.3f}; rising {:.3f}".format(*ratios)
        yield f"{name} over the plain rule", f"{text}; {held[:, columns].mean():.1%} in 95%"


def describe_coverage(scores):
    for quantity, rows in pd.concat(scores).groupby("quantity"):
        yield quantity, f"{rows.n @ rows.coverage_95 / rows.n.sum():.1%} of {rows.n.sum()} in 95%"


def covid(models, _):
    use(models, "covid-19")
    window = {"from": "2020-03-14", "to": "2022-06-25"}
    names = [region.name for region in real.states("nyt").regions][::3]
    frame = real.real_frame("nyt", names)
    yield from describe_coverage(
        run(frame, stages.BACKTEST, "wave_scores", backtest=window, disease="other")
    )


def small_outbreaks(models, _):
    """Every date is an origin, and the truth is the file's highest week."""
    use(models, "covid-19")
    held = []
    for name, disease in SMALL.items():
        frame = epifit.read(real.MIRROR.parent / f"reference/small-outbreaks/{name}.csv")
        cases = frame.set_index("date").new_cases.fillna(0)
        for origin in cases.index[1:]:
            keys = {"disease": disease, "end": origin.date()}
            (wave,) = run(frame, stages.FORECAST, "wave_forecast", **keys)
            weeks = cases.groupby(np.ceil((cases.index - origin).days / 7)).sum()
            if len(wave):
                peak = weeks.idxmax()
                truth = np.array([7 * peak, weeks.max(), weeks[weeks.index > 0].sum()])
                held.append([name, *covers(wave.value.to_numpy().reshape(3, -1), truth, 0.95)])
    table = pd.DataFrame(held, columns=["name", "date", "height", "cases to come"])
    for name, rows in [*table.groupby("name"), ("all", table)]:
        shares = ", ".join(f"{c} {rows[c].mean():.0%}" for c in table.columns[1:])
        yield f"{name}, in 95%", f"{shares}, of {len(rows)}"


def europe(models, _):
    use(models, "2024-10-01")
    folder, keys = real.MIRROR.parent / "reference/hubs", ["region", "origin_date", "horizon"]
    versions = pd.read_csv(folder / "respicast-versions.csv.gz", parse_dates=["date", "as_of"])
    hub = pd.read_csv(folder / "respicast-forecasts.csv.gz", parse_dates=["origin_date"])
    for signal, rates in versions.groupby("signal"):
        truth = rates.sort_values("as_of").groupby(["region", "date"]).rate.last()
        theirs, ours = hub[hub.signal == signal].set_index(keys).iloc[:, 1:], []
        for origin in theirs.index.unique("origin_date"):
            stood = rates[(rates.as_of <= origin + pd.Timedelta(days=10)) & (rates.date <= origin)]
            fresh = stood.region[stood.date == origin]
            if len(fresh):
                stood = stood[stood.region.isin(fresh)].sort_values("as_of")
                stood = stood.groupby(["region", "date"], as_index=False).rate.last()
                frame = epifit.read(stood, columns={"cases": "rate"}, unit="rate", rate_per=1e5)
                (own,) = run(frame, stages.FORECAST, "forecast", disease="influenza")
                ours.append(own.query("model == 'ensemble'"))
        fan = pd.concat(ours).pivot(index=keys, columns="quantile", values="value")
        both = fan.index.intersection(theirs.index)
        ends = [(r, day + pd.Timedelta(weeks=h)) for r, day, h in both]
        outcome = truth.reindex(ends).to_numpy()
        scores = {n: wis(f.loc[both].to_numpy(), outcome) for n, f in enumerate((fan, theirs))}
        means = pd.DataFrame(scores, both).dropna().groupby("region").mean()
        ratio = np.exp(np.log(means[0] / means[1]).mean())
        yield f"{signal} over the hub's ensemble", f"{ratio:.3f} in {len(means)} countries"


def dengue(models, _):
    """The mean absolute error of the median, in cases a month."""
    use(models, "2024-10-01")
    for name, keys in MONTHLY.items():
        frame, errors = epifit.read(real.MIRROR.parent / "agency" / name, **keys), {}
        for _, rows in frame.dropna(subset="new_cases").groupby("region"):
            cases = rows.set_index("date").new_cases.asfreq("ME")
            if len(cases) < 30:
                continue
            window = {"from": cases.index[12].date(), "to": cases.index[-2].date()}
            (ours,) = run(rows, stages.BACKTEST, "backtest", backtest=window, disease="dengue")
            ours = ours.query("model == 'ensemble' and quantile == 0.5 and horizon < 4")
            for horizon, own in ours.groupby("horizon"):
                guesses = [own.set_index("target_end_date").value, *map(cases.shift, (horizon, 12))]
                gaps = pd.concat(guesses, axis=1, sort=True).sub(cases, axis=0).abs().dropna()
                errors.setdefault(horizon, []).append(gaps.to_numpy())
        for horizon, gaps in errors.items():
            text = "{:.0f}; last month's count {:.0f}; last year's {:.0f}"
            yield f"{name}, {horizon} ahead", text.format(*np.vstack(gaps).mean(axis=0))


def endemic(models, _):
    """Counts without waves, beside the quantiles of their last half year."""
    use(models, "2024-10-01")
    weeks = pd.read_csv(real.MIRROR.parent / "reference/salmonella-newport.csv").cases.to_numpy()
    scores = []
    for n in range(26, len(weeks) - 3, 2):
        usual, truth = np.quantile(np.log1p(weeks[n - 26 : n]), LEVELS), np.log1p(weeks[n : n + 4])
        scores.append([wis(forecast_weeks(weeks[:n])[3:], truth), wis(usual, truth)])
    ours, theirs = np.mean(scores, axis=(0, 2))
    yield "Salmonella Newport over the last half year", f"{ours / theirs:.3f} at {len(scores)}"


ROWS = {name: lambda *given, name=name: left_out(name, *given) for name in HISTORICAL} | {
    "covid": covid,
    "small-outbreaks": small_outbreaks,
    "europe": europe,
    "dengue": dengue,
    "endemic": endemic,
}


def measure(name, *given):
    warnings.simplefilter("ignore", UserWarning)
    print("\n".join(f"{name}, {what}: {value}" for what, value in ROWS[name](*given)), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("rows", nargs="*", default=[*ROWS])
    parser.add_argument("--models", type=Path, default=Path("results/models"))
    parser.add_argument("--origins", type=int, default=2000, help="drawn for each disease")
    given = parser.parse_args()
    with Pool(maxtasksperchild=1) as pool:
        pool.starmap(measure, [(name, given.models, given.origins) for name in given.rows], 1)
