"""A series as weekly totals that end on its last report. Months stay as they are."""

import numpy as np

from epifit.arrays import Array
from epifit.series.series import Reading, Series

_LONGEST_SILENCE_DAYS = 28
_FIRST_CASES = 5  # a day


def longest_silence(step: int) -> int:
    """Return the number of dates without a report after which reporting has stopped."""
    return max(_LONGEST_SILENCE_DAYS // step, 2)


def until_last_report(measure: Reading, step: int) -> tuple[Array, int]:
    """Return the counts with their gaps filled, and the number of silent dates after them."""
    values = measure.values
    longest = longest_silence(step)
    if np.isnan(values[-longest:]).all():
        # After so long, zeros are the best guess of what will be reported.
        values = np.where(np.isnan(values), measure.reported, values)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known) or len(values) - known[-1] > 2 * longest:
        return np.empty(0), 0
    filled = np.interp(np.arange(known[0], known[-1] + 1), known, np.maximum(values[known], 0))
    return filled, len(values) - 1 - int(known[-1])


def last_fortnight(series: Series) -> Array:
    """Return a daily series' last 14 days. Before a young file, cases were none or as at first."""
    values = until_last_report(series.cases, series.step)[0]
    before = 0 if values[0] <= _FIRST_CASES else values[:7].mean()
    return np.append(np.full(14, before), values)[-14:]


def sum_weeks(series: Series) -> tuple[Array, int]:
    """Return the weekly cases, and the silent dates after them."""
    values, silent = until_last_report(series.cases, series.step)
    size = series.step.a_week
    if size > 1 and len(values) and values[0] <= _FIRST_CASES:  # the file opens with the outbreak
        values = np.pad(values, (-len(values) % size + size * (len(values) <= 2 * size), 0))
    return values[len(values) % size :].reshape(-1, size).sum(axis=1), silent
