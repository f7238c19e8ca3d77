"""Peaks of curves and of data."""

import numpy as np
from scipy.special import ndtr

from epifit.arrays import Array
from epifit.fitting.uncertainty import Z
from epifit.series.prepare import Series

_LEAST_FALL = 0.01  # a curve that levels off has no peak


def locate_peaks(curves: Array) -> tuple[Array, Array]:
    """Return the day, with its fraction, and the height of each column's peak.

    A column that only falls gives day 0. One that has not turned by its end gives NaN.
    """
    sets = np.arange(curves.shape[1])
    top = np.nan_to_num(curves).argmax(axis=0)
    height = curves[top, sets]
    inner = np.clip(top, 1, len(curves) - 2)
    before, at, after = (curves[inner + shift, sets] for shift in (-1, 0, 1))
    bend = np.minimum(before - 2 * at + after, -1e-300)
    shift = np.clip(before - after, bend, -bend) / (2 * bend)
    day = np.where(top == 0, 0.0, top + shift)
    later = np.where(np.arange(len(curves))[:, None] >= top, curves, np.inf).min(axis=0)
    turned = later < (1 - _LEAST_FALL) * height
    return np.where(turned, day, np.nan), np.where(turned, height, np.nan)


def round_bound(day: float, bound: float) -> float:
    """Return the whole day at which to end a 95% interval around `day`.

    Plain rounding widens an interval of a day or two far beyond 95%, so this takes the edge
    between two dates whose tail is nearest to 2.5%.
    """
    reach = abs(bound - day)
    if not reach > 0:
        return bound
    side = np.sign(bound - day)
    days = np.round(bound) - side * np.array([0, 1])
    tails = ndtr(-Z * (side * (days - day) + 0.5) / reach)
    return float(days[np.argmin(np.abs(tails - 0.025))])


def observed_peak(series: Series) -> np.datetime64 | None:
    """Return the middle of the days with the highest mean, which is where a curve's peak belongs."""
    smooth = series.smooth()[series.window]
    if not (smooth > 0).any():
        return None
    covered = (series.span - 1) * series.step + series.days_per_value
    return series.dates[series.window][np.nanargmax(smooth)] - (covered - 1) // 2
