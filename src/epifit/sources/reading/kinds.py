"""New counts or running totals? Decided only where the evidence is firm."""

import numpy as np

from epifit.arrays import Array, smooth_over
from epifit.observations.signals import Kind

_LONGEST_RISE_WEEKS = 30  # no season's weekly counts rise for so long
_RESTART, _FEWEST_TO_RESTART = 0.8, 20  # no correction takes back this share of such a total
_NEARBY = 14  # reports
_SURE = 5.0  # log odds. Counts that happen only to rise are smoother than most, so it takes more
_FIRM, _TOO_SMOOTH = 2.0, 0.2  # log odds, and a share of the Poisson variance
_SMOOTHED, _BETWEEN = 3, -0.3  # reports; the correlation at which both are as likely
_SLIGHT = 0.03  # a step of new counts that is this small would as often be a fall


def _steps(values: Array) -> tuple[list[Array], Array]:
    rows = [row[~np.isnan(row)] for row in values]
    return rows, np.concatenate([np.diff(row) for row in rows])


def detect_kind(values: Array, dates: Array) -> Kind | None:
    """Totals hardly ever fall, while their steps do. Counts that rise smoothly could be either."""
    rows, steps = _steps(values)
    changes = int(np.count_nonzero(steps))
    falls = np.sum(steps < 0) / max(changes, 1)
    # A weekday pattern may fall only once a week, but then it gives back much of its rise.
    deep = np.sum(steps < 0) >= 3 and -steps[steps < 0].sum() >= steps[steps > 0].sum() / 2
    if (falls >= 0.25 and changes >= 4) or (falls >= 0.12 and deep):
        return "new"
    slowing = np.sum(np.concatenate([np.diff(row, 2) for row in rows]) < 0) / max(changes, 1)
    odds, scatter = _weigh_scatter(rows)
    if falls > 0.05 or changes < 14 or slowing < 0.12:
        noisy = falls > 0.1 and np.sum(steps < 0) >= 4 and odds < -_FIRM and len(rows) == 1
        return "new" if noisy or _turns(rows) else None
    levels = np.concatenate([row[1:] for row in rows])
    gap = np.median(np.diff(dates[~np.isnan(values).all(axis=0)]).astype(int))
    if gap < 7 and not (values % 1 > 0).any():
        # New counts scatter by their square root at least, so steps within that often fall.
        chance = steps[(np.abs(steps) <= np.sqrt(2 * np.abs(levels))) & (levels >= 20)]
        still = len(chance) >= 12 and (chance < 0).mean() <= 0.05
        return "cumulative" if still or scatter < _TOO_SMOOTH or odds > _SURE else None
    slight = steps[(np.abs(steps) <= _SLIGHT * levels) & (levels >= 100)]
    steady = len(slight) >= 12 and (slight < 0).mean() <= 0.05
    longest = max(np.count_nonzero(np.diff(row)) for row in rows)
    return (
        "cumulative" if steady or (gap < 28 and longest * gap >= 7 * _LONGEST_RISE_WEEKS) else None
    )


def guess_kind(values: Array, dates: Array) -> Kind:
    """Return the likelier, where `detect_kind` cannot tell."""
    rows, steps = _steps(values)
    gaps = np.diff(dates[~np.isnan(values).all(axis=0)]).astype(int)
    regular = len(gaps) and gaps.min() >= 7 and np.ptp(gaps) <= 3
    if np.sum(steps < 0) > 0.1 * np.count_nonzero(steps):
        return "new"
    odds, scatter = _weigh_scatter(rows)
    return (
        "new" if (odds < _FIRM if regular else odds < 0 and scatter > _TOO_SMOOTH) else "cumulative"
    )


def _weigh_scatter(rows: list[Array]) -> tuple[float, float]:
    """Return the log odds of totals, and the steps' variance over what Poisson counts would give.

    Around their trend, the steps of totals are independent, and those of new counts take each
    other back: they correlate by -1/2 with the step before.
    """
    misses, ratios = [], []
    for row in rows:
        if len(row) < 10:
            continue
        steps, days = np.diff(row), np.arange(len(row) - 1)
        # Growth is steady over a few weeks, so the steps are a smooth share of the level.
        level = (row[1:] + row[:-1]).clip(0) / 2 + 5
        weights = smooth_over(level, _SMOOTHED) / smooth_over(np.ones(len(days)), _SMOOTHED)
        trend = (
            level
            * smooth_over(steps / weights, _SMOOTHED)
            / smooth_over(level / weights, _SMOOTHED)
        )
        departures = steps - trend
        size = np.sqrt(smooth_over((departures / level) ** 2, _SMOOTHED)) * level
        misses.append(departures / (size + 1e-9))
        ratios.append((np.diff(steps) ** 2 / (6 * level[1:]))[row[1:-1] > 0])
    if not misses or not len(ratio := np.concatenate(ratios)):
        return 0.0, 1.0
    every = np.concatenate(misses)
    lagged = sum(miss[1:] @ miss[:-1] for miss in misses) / max(every @ every, 1e-9)
    return float(np.count_nonzero(every) * (lagged - _BETWEEN) * 0.7), float(ratio.mean())


def _turns(rows: list[Array]) -> bool:
    """Does a series end with falls that take back a third of it? No correction looks so."""
    return any(
        len(row) > 4 and (np.diff(row[-3:]) < 0).all() and row[-1] < row.max() / 1.5 for row in rows
    )


def find_restarts(totals: Array, dates: Array) -> Array:
    """Where totals begin again, as for a new year or season, return the total that they had.

    A slip differs in that a report nearby makes the opposite jump.
    """
    ended, january = np.zeros(totals.shape), dates.astype("datetime64[M]").astype(int) % 12 == 0
    falls = np.fmax.accumulate(totals, axis=1) * (1 - _RESTART) >= totals
    begun = (np.fmax.accumulate(totals, axis=1) > 0) & ~np.isnan(totals)
    january &= (falls & begun).sum(axis=0) > begun.sum(axis=0) / 2  # a new year is everyone's
    for row in np.flatnonzero((falls & begun).any(axis=1)):
        running = totals[row]
        known = np.flatnonzero(~np.isnan(running))
        before, steps = running[known[:-1]], np.diff(running[known])
        for n in np.flatnonzero((before > 0) & (-steps >= _RESTART * before)):
            small = before[n] < _FEWEST_TO_RESTART  # such a total is believed only of a new year
            nearby = (
                steps[max(n - 1, 0) : n + 2] if small else steps[max(n - _NEARBY, 0) : n + _NEARBY]
            )
            if nearby.max() < before[n] / 2 and (january[known[n + 1]] or not small):
                ended[row, known[n + 1]] = before[n]
    return ended


def kind_of_deaths(deaths: Array, cases: Array, kind: Kind, dates: Array) -> Kind:
    """Beside new cases, deaths are totals only if they never fall and follow the cases' total."""
    detected = detect_kind(deaths, dates)
    if kind == "cumulative" or detected == "new":
        return detected or "cumulative"
    dead, ill = _steps(deaths)[1], _steps(cases)[1]
    # Deaths are noisier than cases, so if only the cases dip, the deaths may be totals.
    rising = np.sum(dead > 0) >= 8 and not (dead < 0).any() and np.mean(ill < 0) >= 0.15
    if not (detected or rising):
        return "new"
    known = (deaths > 0) & (cases > 0)
    if kind == "active" or not known.any():
        return "cumulative"
    spreads = [
        np.std(np.log(deaths[known] / rival[known].clip(1)))
        for rival in (cases, np.nancumsum(cases, axis=1))
    ]
    return "new" if spreads[0] < spreads[1] / 2 else "cumulative"
