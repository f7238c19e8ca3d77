"""Peaks of curves and of data."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from epifit.arrays import Array, Z
from epifit.series.series import Series

_LEAST_FALL = 0.01  # a curve that levels off has no peak
_CUTS = np.linspace(0, Z, 12)  # in standard deviations
_MIDNIGHTS = (np.arange(16) + 0.5) / 16  # days from the cut to the next midnight


def locate_peaks(curves: Array, days: Array | None = None) -> tuple[Array, Array]:
    """Return the day, with its fraction, and the height of each column's peak.

    A column that only falls gives day 0. One that has not turned by its end gives NaN.
    """
    days, sets = np.arange(len(curves)) if days is None else days, np.arange(curves.shape[1])
    top = curves.argmax(axis=0)
    inner = top.clip(1, len(curves) - 2)
    # The top of the parabola through the highest point and its neighbours.
    (x0, x1, x2), (y0, y1, y2) = days[near := inner + np.arange(-1, 2)[:, None]], curves[near, sets]
    rise = (y1 - y0) / (x1 - x0)
    bend = np.minimum(((y2 - y1) / (x2 - x1) - rise) / (x2 - x0), -1e-200)
    day = ((x0 + x1) / 2 - rise.clip(1e9 * bend, -1e9 * bend) / (2 * bend)).clip(x0, x2)
    height = np.where(top == inner, y0 + (day - x0) * (rise + bend * (day - x1)), curves[top, sets])
    turned = curves[-1] < (1 - _LEAST_FALL) * height
    return np.where(turned, np.where(top == 0, 0.0, day), np.nan), np.where(turned, height, np.nan)


@lru_cache(64)  # several tables round the same bounds
def round_bound(day: float, bound: float) -> float:
    """Return the whole day at which to end a 95% interval around `day`.

    Plain rounding widens an interval of a day or two to 98.5%. This takes the first
    midnight past a cut, which is placed so that the tail beyond is 2.5% on average.
    """
    sd, side = abs(bound - day) / Z, np.sign(bound - day)
    if not 0 < sd < np.inf:
        return bound
    tails = ndtr(-_CUTS[:, None] - _MIDNIGHTS / sd).mean(axis=1)
    cut = sd * np.interp(-0.025, -tails, _CUTS)
    return float(side * np.ceil(side * day + cut - 0.5))


def observed_peak(series: Series) -> np.datetime64 | None:
    """Return the middle of the days with the highest mean, where a curve's peak belongs."""
    smooth = series.smooth()[series.window]
    if not (smooth > 0).any():
        return None
    covered = (series.span - 1) * series.step + series.days_per_value()
    top = series.window.start + int(np.nanargmax(smooth))
    days = slice(max(top + 1 - series.span, 0), top + 1)
    # The middle may lie beside the few days that have a case.
    first, last = series.dates[days][series.cases.values[days] > 0][[0, -1]]
    return min(max(series.dates[top] - (covered - 1) // 2, first - (series.step - 1)), last)
