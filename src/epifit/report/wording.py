"""Numbers and findings in plain words."""

import math
from typing import Any

import pandas as pd

from epifit.series.rt import FEWEST_WEEKLY

NONE = "–"


def number(value: Any, digits: int = 3) -> str:
    """Round to significant digits: more would claim a precision that no estimate has."""
    if pd.isna(value):
        return NONE
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def count(value: Any) -> str:
    return NONE if pd.isna(value) else number(round(value))


def whole(value: Any) -> str:
    return NONE if pd.isna(value) else f"{value:,.0f}"


def ratio(value: Any) -> str:
    return number(value) if pd.isna(value) or value >= 100 else f"{value:.2f}"


def percent(value: Any, sign: str = "") -> str:
    return NONE if pd.isna(value) else f"{value:{sign},.0%}"


def day(value: Any) -> str:
    return NONE if pd.isna(value) else f"{pd.Timestamp(value):%-d %b %Y}"


def between(value: Any, lower: Any, upper: Any, write: Any = ratio) -> str:
    known = pd.notna(value) and pd.notna(lower) and pd.notna(upper)
    return f"{write(value)} ({write(lower)} to {write(upper)})" if known else str(write(value))


def weekly_forecast(quantiles: Any) -> str:
    return between(quantiles[0.5], quantiles[0.025], quantiles[0.975], count)


def trend(region: Any) -> str:
    """`region` is a row with latest_daily and the interval of its current R."""
    if pd.isna(region.rt):
        return "unknown"
    if not 7 * region.latest_daily >= FEWEST_WEEKLY:
        return "too few to tell"
    if region.rt_lower > 1:
        return "growing"
    return "shrinking" if region.rt_upper < 1 else "no clear trend"
