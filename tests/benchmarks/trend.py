"""Replay a source at many origins, and set each trend against hindsight.

python -m tests.benchmarks.trend [SOURCE ...] [--every DAYS]
"""

import argparse
from dataclasses import replace
from multiprocessing import Pool
from types import SimpleNamespace

import numpy as np
import pandas as pd

from epifit.report import wording as say
from epifit.series.estimates.trend import assess_trend
from epifit.series.prepare import prepare
from epifit.settings.analysis import Analysis
from tests.real import real_counts

ANALYSIS = Analysis(source="csv")
RULE = 1.2  # the simple rule calls a change where the last two weeks differ by this factor


def by_week(counts):
    """Sum to the weeks that end on Saturdays."""
    first = int(np.argmax(pd.DatetimeIndex(counts.dates).day_of_week == 6))
    weeks = (len(counts.dates) - first) // 7
    cases = counts["cases"][:, first : first + 7 * weeks].reshape(-1, weeks, 7).sum(axis=2)
    dates = counts.dates[first + 6 :: 7][:weeks]
    return replace(counts, dates=dates, step=7, values={"cases": cases})


def by_fortnight(counts):
    """Keep one report in 14 days, so that one falls on the replay's first origin."""
    ends, cases = np.arange(20, len(counts.dates), 14), counts["cases"] * np.nan
    cases[:, ends] = np.diff(np.nancumsum(counts["cases"], axis=1)[:, 6::14])
    return replace(counts, kind="new", values={"cases": cases})


def replay(counts, every, offset=0, published=lambda counts: counts):
    """Yield a row for each origin with 200 cases in both of hindsight's fortnights."""
    cases, week = np.nan_to_num(counts["cases"][0]), 7 // counts.step
    counts = published(replace(counts, values={"cases": counts["cases"]}))
    for origin in range(3 * week - 1 + offset % every, len(cases) - week, every):
        third, second, last, coming = (
            cases[origin - 3 * week + 1 :][: 4 * week].reshape(4, -1).sum(1)
        )
        surge = week == 1 and second >= 0 and coming > last >= max(3 * second, 200)
        if surge or min(third + second, last + coming) >= 200:
            trend = assess_trend(prepare(counts.until(counts.dates[origin]), 0, ANALYSIS))
            yield {
                "region": counts.regions[0].name,
                "origin": counts.dates[origin],
                "trend": trend.verdict,
                "probability": trend.probability,
                "ratio": (last + coming) / (third + second) if third + second >= 200 else np.nan,
                "surge": surge,
                "rule": np.sign(last - second) * (max(last, second) > RULE * min(last, second)),
            }


def replay_young(counts):
    """Yield files of 10 to 20 days and 20 cases, which open with the first case or at random."""
    cases = np.nan_to_num(counts["cases"][0])
    first, rng = int(np.argmax(cases > 0)), np.random.default_rng(int(cases.sum()))
    if first + 60 > len(cases):
        return
    for opens in (first, *rng.integers(first + 20, len(cases) - 30, 3)):
        for days in (slice(opens, opens + n) for n in range(10, 21)):
            if cases[days].sum() >= 20:
                values = {"cases": counts["cases"][:, days]}
                young = replace(counts, dates=counts.dates[days], values=values, kind="new")
                trend = assess_trend(prepare(young, 0, ANALYSIS))
                earlier, later = np.pad(cases, (21, 0))[days.stop :][:28].reshape(2, -1).sum(1)
                yield {
                    "opens": "with the outbreak" if opens == first else "at random",
                    "said": say.trend(
                        SimpleNamespace(trend=trend.verdict, probability_growing=trend.probability)
                    ),
                    "grew": later > earlier,
                }


def _replay_row(source, row, rhythm, every):
    counts = real_counts(source).take([row])
    if rhythm == "young":
        return list(replay_young(counts))
    if rhythm == "fortnightly":
        return list(replay(counts, 14, published=by_fortnight))
    return list(replay(by_week(counts), 1) if rhythm == "weekly" else replay(counts, every, row))


def score(table):
    surges, table = table[table.surge], table.dropna(subset="ratio")
    change = np.log(table.ratio)
    call = table.trend.map({"growing": 1, "shrinking": -1}).fillna(0)
    clear, flat = change.abs() > np.log(1.3), change.abs() < np.log(1.1)
    tenths = (table.probability * 10).clip(upper=9.5) // 1
    gaps = ((change > 0) - table.probability).groupby(tenths).mean()
    return {
        "clear": int(clear.sum()),
        "right": (call == np.sign(change))[clear].mean(),
        "opposite": (call == -np.sign(change))[clear].mean(),
        "flat called": (call != 0)[flat].mean(),
        "rule right": (table.rule == np.sign(change))[clear].mean(),
        "rule opposite": (table.rule == -np.sign(change))[clear].mean(),
        "rule flat called": (table.rule != 0)[flat].mean(),
        "calibration gap": gaps.abs().max(),
        "surges": len(surges),
        "called shrinking": int((surges.trend == "shrinking").sum()),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sources", nargs="*", default=["jhu-global", "nyt"])
    parser.add_argument("--every", type=int, default=5, help="Days between daily origins.")
    parser.add_argument("--rhythms", nargs="+", default=["daily", "weekly", "fortnightly", "young"])
    parser.add_argument("--rows", help="Also write every origin to this CSV file.")
    given = parser.parse_args()
    tables = {}
    for source in given.sources:
        rows = range(len(real_counts(source).regions))
        for rhythm in given.rhythms:
            with Pool() as pool:
                jobs = [(source, row, rhythm, given.every) for row in rows]
                parts = pool.starmap(_replay_row, jobs, 2)
            tables[source, rhythm] = pd.DataFrame([row for part in parts for row in part])
    if young := [tables.pop(key) for key in [*tables] if key[1] == "young"]:
        print(pd.concat(young).groupby(["opens", "said"]).grew.agg(["size", "mean"]).round(2))
    if scores := {key: score(table) for key, table in tables.items()}:
        print(pd.DataFrame(scores).round(4).to_string())
    if given.rows:
        pd.concat(tables, names=["source", "rhythm", "n"]).to_csv(given.rows)


if __name__ == "__main__":
    main()
