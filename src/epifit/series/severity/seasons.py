"""A season's level, by the moving epidemic method (Vega and others, 2013 and 2015)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from epifit.arrays import Array
from epifit.series.severity.totals import Totals, is_empty
from epifit.series.waves import has_seasons

FEWEST_SEASONS, _MOST_SEASONS = 3, 10
THRESHOLDS = ("onset_threshold", "medium", "high", "very_high")
LEVELS = ("baseline", "low", "medium", "high", "very high")  # below, between and above them
_POINTS = ndtri([0.4, 0.9, 0.975])
_ONSET_POINT = ndtri(0.95)
_SECOND_WAVE, _FEWEST_AT_PEAK = 0.35, 3  # its rise, as a share of the first's; cases a report
_VALUES = 30  # the highest weeks, of all past seasons together, that make a threshold
_LEAST_SHARE = 0.028  # of its season's total: what a week must add to be part of the epidemic


@dataclass(frozen=True)
class Season:
    name: str
    first: np.datetime64  # its first day
    dates: Array
    values: Array
    thresholds: Array | None = None  # from the seasons before it

    def level_of(self, value: float) -> str:
        if self.thresholds is None or np.isnan(value):
            return ""
        return LEVELS[int(np.sum(value > self.thresholds))]


class Epidemic(NamedTuple):
    """A past season's values, each part in rising order."""

    before: Array
    during: Array


def list_seasons(totals: Totals, opening: int) -> list[Season]:
    """Return every season, or none where the years have no single wave at one time."""
    if not (has_seasons(totals.values, totals.year, FEWEST_SEASONS) and _has_one_wave(totals)):
        return []
    seasons, whole = [], list[Epidemic]()
    for name, first, weeks in _split(totals, opening):
        usual = np.median([epidemic.during[-1] for epidemic in whole] or [0])
        past = [epidemic for epidemic in whole if not is_empty(epidemic.during[-1], usual)]
        enough, values = len(past) >= FEWEST_SEASONS, totals.values[weeks]
        thresholds = _find_thresholds(past[-_MOST_SEASONS:], totals.year) if enough else None
        seasons.append(Season(name, first, totals.dates[weeks], values, thresholds))
        if _is_whole(np.where(totals.excluded[weeks], np.nan, values), totals.year):
            whole.append(_find_epidemic(values[~np.isnan(values)], totals.year))
    return seasons


def _has_one_wave(totals: Totals) -> bool:
    """Does the mean year rise once, and by more than a few cases?"""
    turns = (totals.dates - totals.dates.astype("datetime64[Y]")).astype(int) * 12 // 366
    known = ~np.isnan(totals.values) & ~totals.excluded
    months = np.bincount(turns[known], totals.values[known], 12) / np.bincount(
        turns[known], minlength=12
    ).clip(1)
    months = np.roll(months, -months.argmin())
    top = int(months.argmax())
    # Going away from the top, either way, how far does the curve climb again?
    climb = max(
        np.max(side - np.minimum.accumulate(side)) for side in (months[top:], months[top::-1])
    )
    is_single = bool(climb < _SECOND_WAVE * np.ptp(months))
    return is_single and (months[top] >= _FEWEST_AT_PEAK or not totals.are_counts)


def _split(totals: Totals, opening: int) -> Iterator[tuple[str, np.datetime64, Array]]:
    months = totals.dates.astype("datetime64[M]").astype(int)
    numbers = (months - opening) // 12
    for number in np.unique(numbers[~np.isnan(totals.values)]).tolist():
        name = f"{1970 + number}" + (f"/{(1971 + number) % 100:02}" if opening > 0 else "")
        first = np.datetime64(12 * number + opening, "M").astype("datetime64[D]")
        yield name, first, numbers == number


def _is_whole(values: Array, year: int) -> bool:
    """Many networks report only in the season, so it is the middle half that must be there."""
    middle = values[-(3 * year // 4) : -(year // 4)]
    return bool(np.sum(~np.isnan(middle)) >= 0.7 * (year // 2) and np.nanmax(values) > 0)


def _find_thresholds(past: list[Epidemic], year: int) -> Array:
    """The onset is a normal's 95% point through the highest weeks before each epidemic.

    The others are the 40%, 90% and 97.5% points of a log-normal through the highest in each.
    """
    each = max(round(_VALUES / len(past) * year / 52), 1)
    before = [value for epidemic in past for value in epidemic.before[-each:]]
    during = [value for epidemic in past for value in epidemic.during[-each:]]
    logs = np.log([value for value in during if value > 0])
    levels = np.exp(logs.mean() + _POINTS * logs.std(ddof=1))
    onset = np.mean(before) + _ONSET_POINT * np.std(before, ddof=1) if len(before) > 1 else 0.0
    return np.maximum.accumulate(np.append(onset, levels))


def _find_epidemic(values: Array, year: int) -> Epidemic:
    """Lengthen the season's highest run of weeks for as long as a week adds enough to it."""
    sums = np.append(0, values.cumsum()) / values.sum()
    runs = [sums[length:] - sums[:-length] for length in range(1, len(sums))]
    gains = gaussian_filter1d(np.diff([0, *(run.max() for run in runs)]), 1, mode="nearest")
    length = max(int(np.argmax(gains < _LEAST_SHARE * 52 / year)), 1)
    start = int(runs[length - 1].argmax())
    return Epidemic(np.sort(values[:start]), np.sort(values[start : start + length]))
