"""The trend of the share of tests that are positive. More testing raises cases, but not this."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epifit.arrays import divide, or_zero
from epifit.assumptions import Assumptions
from epifit.series.estimates.intervals import r_from_serial
from epifit.series.estimates.trend import Trend, assess_trend
from epifit.series.readings import Prepared
from epifit.verdicts import PHRASES

_NEEDED_DAYS = 21
_CHANGED = 0.05  # of tests, a week; less is no reason for the two trends to differ


class Positivity(NamedTuple):
    columns: dict[str, Any]
    warning: str


def assess_positivity(prepared: Prepared, cases: Trend, assumed: Assumptions) -> Positivity | None:
    """It is the trend of the cases that a steady number of tests would have found."""
    series, evidence = prepared.as_reported, prepared.evidence["cases"]
    tests, week = series.beside.get("tests"), series.step.a_week
    if tests is None or series.region.unit != "count" or math.isnan(cases.rate):
        return None
    # A week's tests stand for each of its days, since cases and tests are batched differently.
    weekly = np.convolve(or_zero(tests), np.ones(week))[: len(tests)]
    weekly[: week - 1] = weekly[min(week, len(tests)) - 1]
    found = np.convolve(or_zero(evidence.expected), np.ones(week))[: len(tests)]
    recent = slice(max(series.complete - max(_NEEDED_DAYS // series.step, 3), 0), series.complete)
    if not np.all((weekly >= found)[recent] & (weekly > 0)[recent]):
        return None
    known = np.flatnonzero(weekly > 0)
    logs = np.log(weekly[known] / weekly[recent][-1])
    # A trailing sum belongs to the middle of its days, and the newest days keep its slope.
    middles, lag = known - (week - 1) / 2, min(week, len(known) - 1)
    slope = (logs[-1] - logs[-1 - lag]) / max(known[-1] - known[-1 - lag], 1)
    dates = np.arange(len(tests))
    log_share = np.interp(dates, middles, logs) + slope * np.maximum(dates - middles[-1], 0)
    steady = replace(evidence, reporting=replace(evidence.reporting, log_share=log_share))
    adjusted = replace(series, cases=steady.read())
    trend = assess_trend(Prepared(adjusted, prepared.evidence | {"cases": steady}))
    r = r_from_serial(np.array([trend.rate]), assumed.serial)[0] if assumed.serial else np.nan
    columns = {
        "positivity": float(divide(found, weekly)[recent][-1]),
        "positivity_trend": trend.verdict,
        "positivity_growth_rate": trend.rate,
        "positivity_rt": r,
    }
    change = 7 * (cases.rate - trend.rate)
    if trend.verdict == cases.verdict or not abs(change) >= _CHANGED:
        return Positivity(columns, "")
    by_r = f" By positivity, R is {r:.2f}." if not np.isnan(r) else ""
    return Positivity(
        columns,
        f"tests are {'rising' if change > 0 else 'falling'} by {abs(math.expm1(change)):.0%} a "
        f"week, and positive results per test {PHRASES[trend.verdict]}.{by_r} The trend, R now and "
        "the forecast describe reported cases, and so partly follow the testing",
    )
