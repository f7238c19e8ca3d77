"""A region's waves, which every model and table shares. The last is the one that is forecast."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epifit.arrays import Array
from epifit.series.noise import count_variance, scatter_scale
from epifit.series.series import Series
from epifit.series.shape import find_background, has_shape
from epifit.series.waves import fill_gaps, find_starts
from epifit.series.weeks import sum_weeks

CLEARLY = 1.1  # the factor by which counts, or a curve, must have fallen
_FEWEST_WEEKS = 3  # of a wave at the window's opening; a shorter end of one joins the next
TAIL = 0.2  # of a wave's height
_PLATEAU = 1.5  # times the days of the rise; an epidemic that runs out has all but ended by then
_TAKE_OFF = 1.0, 0.05  # cases a day, or this share of a small wave's height


@dataclass(frozen=True)
class Wave:
    """The days from one trough to the next, counted from the analysis's start."""

    first_day: int
    last_day: int
    take_off: int  # the last day before the peak on which cases were still sporadic
    left_background: int  # the same, or the last on which they stood at a steady level
    has_background: bool  # they stood at that level from the start, and did not first rise to it
    peak_day: int  # the middle of the days with the highest mean
    low_day: int  # that of the lowest mean after it
    height: float  # that mean, a day
    has_shape: bool  # or else the counts are level, or too few to tell
    rose: bool  # or else the window opens after its peak
    turned: bool  # the counts fell clearly after the peak
    stayed_down: bool
    has_tail: bool  # most days since the peak lie under TAIL, and show where the counts settle

    @property
    def follows_cases(self) -> bool:
        """Or else it is the first of its outbreak."""
        return self.first_day > 0 or self.has_background

    @property
    def has_settled(self) -> bool:
        """It has a tail, or it rose from nothing and has long stood on a plateau."""
        rise, since = self.peak_day - self.take_off, self.last_day - self.peak_day
        on_plateau = self.stayed_down and since > _PLATEAU * rise
        return self.has_tail or (on_plateau and not self.follows_cases)


def find_waves(series: Series) -> list[Wave]:
    """They cover the window. Those that have a shape and rose are the waves of the tables."""
    totals, silent = sum_weeks(series)
    size, opens = series.step.a_week, series.window.start
    if not len(totals):  # reports stopped long ago
        totals = fill_gaps(series.cases.values)
        totals = totals[len(totals) % size :].reshape(-1, size).sum(axis=1)
    # The position of each week's first date.
    weeks = len(series.dates) - silent - size * np.arange(len(totals), 0, -1)
    year = 12 if series.step.is_coarse else 52
    starts = [n for n in find_starts(totals, year) if weeks[n] >= opens + _FEWEST_WEEKS * size]
    values = series.cases.values
    if not shows_wave(series, slice(opens, len(values))):
        starts = []  # cut at its lowest points, noise would look like waves
    parts = [slice(*ends) for ends in pairwise([opens, *weeks[starts], len(values)])]
    return [_describe(series, part, shows_wave(series, part)) for part in parts]


def shows_wave(series: Series, dates: slice) -> bool:
    """A first week is made whole with the zeros before it, so that a quick rise is not lost."""
    values, week, days = series.cases.values, series.step.a_week, dates.stop - dates.start
    lacking = 0 if values[: dates.start].any() else -days % week
    first = max(dates.start - lacking, 0)
    return has_shape(values[first : dates.stop], week, days / (len(values) - series.window.start))


def whole_window(series: Series) -> Wave:
    """For a model that is fitted to all the days at once."""
    return _describe(series, slice(series.window.start, len(series.dates)), True)


def _describe(series: Series, dates: slice, shaped: bool) -> Wave:
    days = (series.dates - series.start).astype(int)
    values, per_value = series.cases.values[dates], series.days_per_value()
    level = _centre(np.maximum(values, 0), series.span) / per_value
    top = int(level.argmax())
    foot = min(_TAKE_OFF[0], _TAKE_OFF[1] * level[top])
    background = find_background(level[:top], 2 * series.step.a_week)
    first = int(days[dates.start - 1]) + 1 if dates.start > series.window.start else 0
    take_off, left_background = (
        int(days[dates][:top][level[:top] < steady + foot].max(initial=max(first - 1, 0)))
        for steady in (0, background)
    )
    # A fall must be beyond two standard deviations of the difference between two means.
    scale = scatter_scale(values, series.dates[dates], series.step)
    variance = scale * count_variance(level * per_value) / series.span / per_value**2
    # Weekly counts give a scatter that includes the curve's own bends, so a halving always counts.
    beyond_noise = level[top] - level > np.minimum(
        2 * np.sqrt(variance[top] + variance), level[top] / 2
    )
    fallen = (beyond_noise & (CLEARLY * level < level[top]))[top:]
    return Wave(
        first_day=first,
        last_day=int(days[dates.stop - 1]),
        take_off=take_off,
        left_background=left_background,
        has_background=bool(left_background > take_off and level[0] > background / 2),
        peak_day=int(days[dates][top]) - (per_value - 1) // 2,
        low_day=int(days[dates][top + level[top:].argmin()]),
        height=float(level[top]),
        has_shape=shaped,
        rose=bool(CLEARLY * level[: top + 1].min() < level[top]),
        turned=bool(fallen.any()),
        stayed_down=bool(fallen[-1]),
        has_tail=bool(fallen.any() and np.mean(level[top:] < TAIL * level[top]) > 0.5),
    )


def _centre(values: Array, span: int) -> Array:
    """Return the mean of `span` dates around each. Near the ends it is that of the nearest span."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    filled = np.interp(np.arange(known[0], known[-1] + 1), known, values[known])
    span = min(span, len(filled))
    means = np.convolve(filled, np.ones(span) / span, "valid")
    return np.interp(np.arange(len(values)), known[0] + span // 2 + np.arange(len(means)), means)
