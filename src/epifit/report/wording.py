"""Numbers and findings in plain words."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from epifit.fitting.warning_codes import doubts
from epifit.observations.periods import Period
from epifit.observations.signals import LEVEL_UNITS
from epifit.verdicts import PHRASES, PROBABLE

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


def growth_ratio(value: Any) -> str:
    return NONE if pd.isna(value) else f"{value:.3f}"


def percent(value: Any, sign: str = "") -> str:
    return NONE if pd.isna(value) else f"{value:{sign},.0%}"


def share(value: Any) -> str:
    return NONE if pd.isna(value) else f"{number(100 * value, 2 if value < 0.1 else 3)}%"


def join(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


@lru_cache(4096)
def day(value: Any) -> str:
    return NONE if pd.isna(value) else f"{pd.Timestamp(value):%-d %b %Y}"


def dates(days: list[int]) -> Any:
    """Charts count their days from 1970."""
    return np.array(days, "datetime64[D]")


@lru_cache(4096)  # most regions have the same few warnings
def plain(text: str, noun: str) -> str:
    """Give a stage's sentence the report's form of dates, and its word for what is counted."""

    def rewrite(part: str) -> str:
        part = re.sub(r"\b\d{4}-\d\d-\d\d\b", _rewrite_date, part)
        return re.sub(r"\b([Cc])ases\b", lambda m: noun if m[1] == "c" else noun.capitalize(), part)

    return "`".join(part if n % 2 else rewrite(part) for n, part in enumerate(text.split("`")))


def _rewrite_date(found: re.Match[str]) -> str:
    try:
        return day(date.fromisoformat(found[0]))
    except ValueError:  # a user's text that only looks like one
        return found[0]


def trend(region: Any) -> str:
    """A trend short of 95% may still lean clearly to one side."""
    chance = region.probability_growing
    if region.trend == "no clear trend" and max(chance, 1 - chance) >= PROBABLE:
        return "probably growing" if chance > 0.5 else "probably shrinking"
    return str(region.trend)


def weekly_growth(region: Any) -> str:
    return percent(np.expm1(7 * region.growth_rate), "+")


def between(value: Any, lower: Any, upper: Any, write: Any = ratio) -> str:
    known = pd.notna(value) and pd.notna(lower) and pd.notna(upper)
    return f"{write(value)} ({write(lower)} to {write(upper)})" if known else str(write(value))


def name_values(noun: str, unit: str, rate_per: float | None) -> str:
    """Return what the values are, as the subject of a sentence."""
    if unit == "rate":
        return f"{noun} per {rate_per or 1e5:,.0f}"
    return {"percent": "percentages", "concentration": "concentrations"}.get(unit, noun)


def label_axis(noun: str, unit: str, rate_per: float | None, period: str) -> str:
    level = {"percent": "Percent", "concentration": "Concentration"}.get(unit)
    return level or f"{name_values(noun, unit, rate_per).capitalize()} a {period}"


class Amounts:
    """Writes amounts in a region's own unit. `region` is a row of regions.csv."""

    def __init__(self, region: Any, noun: str) -> None:
        self.unit, self.is_level = region.unit, region.unit in LEVEL_UNITS
        self.subject = name_values(noun, region.unit, region.rate_per)
        if region.counts == "active":
            self.subject = "people ill"
        self.noun, self.step = noun, Period(region.step_days)
        self.block = self.step.block.noun

    def bare(self, value: Any) -> str:
        return (
            count(value)
            if self.unit == "count"
            else number(value) + ("%" if self.unit == "percent" else "")
        )

    def expected(self, value: Any) -> str:
        return number(value, 2) if self.unit == "count" and value < 10 else self.bare(value)

    def date(self, last_day: Any, named: bool = True) -> str:
        if self.step.is_coarse:
            return f"{pd.Timestamp(last_day):{'%Y' if self.step is Period.YEAR else '%B %Y'}}"
        return "the week to " * named + day(last_day)

    def named(self, text: str, each: str = "") -> str:
        """Put the unit, and perhaps a period, after numbers that are written already."""
        each = "" if self.subject == "people ill" else each
        subject = self.subject.removesuffix("s") if text == "1" else self.subject
        return text if self.is_level else f"{text} {subject}" + (f" a {each}" if each else "")

    def between(self, value: Any, lower: Any, upper: Any, each: str = "") -> str:
        return self.named(between(value, lower, upper, self.bare), each)


def weekly_forecast(quantiles: Any, write: Any = count) -> str:
    return between(quantiles[0.5], quantiles[0.025], quantiles[0.975], write)


def headline(region: Any, noun: str) -> str:
    """Return what is happening, and how surely. `region` is a row of regions.csv."""
    subject = ("numbers of " if region.counts == "active" else "") + Amounts(region, noun).subject
    leans = trend(region) != region.trend
    phrase = f"are {trend(region)}" if leans else PHRASES[region.trend]
    text, chance = f"{subject} {phrase} as of {day(region.end)}", region.probability_growing
    if region.step_days == Period.YEAR:
        return f"yearly {Amounts(region, noun).subject} to {region.end:%Y}"
    if pd.isna(chance):
        return text
    if region.trend not in ("growing", "shrinking") and not leans:
        return f"{text} (chance of growth: {probability(chance)})"
    text += f" ({probability(max(chance, 1 - chance))} probable)"
    for verb, days in (("doubling", region.doubling_days), ("halving", region.halving_days)):
        if pd.notna(days):
            text += f", {verb} every {number(days, 2)} days"
    return text


def probability(value: float) -> str:
    """No estimate is certain, and one short of 95% must not be rounded up to it."""
    if not 0.01 <= value <= 0.99:
        return "over 99%" if value > 0.5 else "under 1%"
    return percent(min(max(value, 0.06), 0.94) if 0.05 < value < 0.95 else value)


def last_week(region: Any, noun: str) -> str:
    if pd.isna(region.last_reported):
        return ""
    amounts, days = Amounts(region, noun), region.last_reported_days
    span = amounts.block if days == amounts.step.block else f"{days:.0f} days"
    when = f"last {span}"
    if region.last_reported_date != region.end:
        when = f"{span} to {day(region.last_reported_date)}"
    amount = (whole if region.unit == "count" else amounts.bare)(region.last_reported)
    verb = "stood at" if amounts.is_level else "had"
    text = f"The {when} {verb} {amounts.named(amount)} as reported."
    if pd.notna(region.last_expected):
        text += f" With late reports, we estimate {expected(region, amounts.bare)}."
    return text


def expected(region: Any, write: Any = count) -> str:
    return between(
        region.last_expected, region.last_expected_lower, region.last_expected_upper, write
    )


def if_sound(fit: Any, text: str) -> str:
    """An estimate from a fit in doubt stays in summary.csv."""
    return NONE if doubts(fit.warnings) else text


def peak(fit: Any) -> str:
    """`fit` is a row of summary.csv."""
    if fit.peak_status == "unknown":
        return "unknown"
    doubt = {"projected": ", projected", "unconfirmed": ", unconfirmed"}.get(fit.peak_status, "")
    return day(fit.peak_date) + doubt


def open_ended(
    value: Any, lower: Any, upper: Any, write: Any = count, word: str = "at least"
) -> str:
    """Write an estimate that may have only a floor."""
    if pd.isna(value) and pd.notna(lower):
        return f"{word} {write(lower)}"
    return between(value, lower, upper, write)


def final_cases(fit: Any, reported: float) -> str:
    """The interval is that of the expected total, which may begin below what has come already."""
    lower = np.maximum(fit.final_cases_lower, np.fmin(reported, fit.final_cases))
    return open_ended(fit.final_cases, lower, fit.final_cases_upper)


def rates(fit: Any) -> str:
    return NONE if pd.isna(fit.beta) else f"{number(fit.beta)}, {number(fit.gamma)}"


def generation(days: Any) -> str:
    return "" if pd.isna(days) else f" with a generation time of {number(days)} days"
