"""What a date without a row means, where the user has not said."""

import numpy as np

from epifit.arrays import Array, find_runs

_SMALL = 3  # a series with such counts should have zeros too
_MANY_ABSENT = 0.2
_NEARBY_DAYS, _USUAL_DAYS = 14, 56
_MISSING_DEATHS = 25  # none of so many would be no chance, even at a quarter of the fatality


def skips_zeros(values: Array, step: int) -> bool:
    """Tell a file that lists only the dates with cases: small counts, many gaps and no zero."""
    absent = np.isnan(values[np.argmax(~np.isnan(values)) :])
    if absent.all() or absent.mean() < _MANY_ABSENT or not 0 < np.nanmin(values) <= _SMALL:
        return False
    gaps = find_runs(absent)
    return step > 1 or len(_repeating(gaps)) <= len(gaps) / 2


def _repeating(gaps: list[tuple[int, int]]) -> set[tuple[int, int]]:
    """The same days missing week after week are weekends, or the days between weekly reports."""
    known = set(gaps)
    return {
        (a, b) for a, b in gaps if sum((a + 7 * k, b + 7 * k) in known for k in (-2, -1, 1, 2)) >= 2
    }


def find_carried(values: Array, step: int, missing: str | None) -> Array:
    """Mark the dates without a row whose counts the next report holds."""
    absent = np.isnan(values)
    gaps = [(a, b) for a, b in find_runs(absent) if a > 0 and b < len(values)]
    if missing != "carried":
        repeating = _repeating(gaps)
        guess = missing is None and step == 1
        gaps = [gap for gap in gaps if guess and (gap in repeating or _holds_gap(values, *gap))]
    carried = np.zeros(len(values), bool)
    for a, b in gaps:
        carried[a:b] = True
    return carried


def _holds_gap(values: Array, a: int, b: int) -> bool:
    """Is the report after a gap nearer to the total of its days than to a single day's count?"""
    near = np.arange(max(a - _NEARBY_DAYS, 1), min(b + _NEARBY_DAYS, len(values)))
    single = values[near][~np.isnan(values[near] + values[near - 1])]
    if not len(single):
        return True  # every report follows a gap
    return bool(values[b] > max(single.max(), np.sqrt(b - a + 1) * single.mean()))


def find_frozen(cases: Array, deaths: Array, step: int) -> int | None:
    """Return the date from which deaths stopped being reported, while cases went on."""
    if not (deaths > 0).any():
        return None
    stop = int(np.flatnonzero(deaths > 0)[-1]) + 1
    before = slice(max(stop - max(_USUAL_DAYS // step, 3), 0), stop)
    since = cases[stop:][deaths[stop:] == 0]
    # The cases of the first weeks since would have died by now.
    due = np.nansum(since[: len(since) - max(_NEARBY_DAYS // step, 1)])
    expected = due * np.nansum(deaths[before]) / max(np.nansum(cases[before]), 1)
    return stop if len(since) > _NEARBY_DAYS // step and expected >= _MISSING_DEATHS else None
