"""Where waves begin and end in a series of weekly or monthly totals, without any model."""

import math

import numpy as np

from epifit.arrays import Array

_STEADYING = 3.0  # added to a count before a ratio is taken
_FALLS = math.log(1.8), math.log(3.5)  # that part two waves, in smooth and in noisy series
_NOISE = 0.1, 0.45  # the median second difference of their logs
_RISE = 0.47  # after the trough, as a share of that fall
# A ripple is under this share of a neighbour's height, and under this many clear falls above
# the trough between them.
_RIPPLE_HEIGHT, _RIPPLE_RISE = 0.15, 1.5


def centred_mean(totals: Array) -> Array:
    """Return the mean of three reports, or of two at the ends."""
    if len(totals) < 3:
        return totals.astype(float)
    return np.convolve(totals, np.ones(3), "same") / np.convolve(
        np.ones(len(totals)), np.ones(3), "same"
    )


def _clear_fall(totals: Array) -> float:
    bends = np.abs(np.diff(np.log(np.maximum(totals, 0) + _STEADYING), 2))
    return float(np.interp(np.median(bends), _NOISE, _FALLS)) if len(bends) else _FALLS[1]


def find_troughs(totals: Array, year: int) -> list[int]:
    """Return the positions at which a deep fall gave way to a clear rise."""
    level = centred_mean(totals) if year > 12 else totals
    logs = np.log(np.maximum(level, 0) + _STEADYING).tolist()
    fall = _clear_fall(totals)
    troughs, top, low = [], logs[0], 0
    for n, value in enumerate(logs):
        if top - logs[low] > fall and value - logs[low] > _RISE * fall:
            troughs.append(low)
            top, low = value, n
        elif value > top:
            top, low = value, n
        elif value <= logs[low]:
            low = n
    return troughs


def find_start(totals: Array, year: int) -> int:
    """Return where the latest wave begins. Few waves last over a year and a quarter."""
    recent = max(len(totals) - 2 * year, 0)
    start = recent + max(find_troughs(totals[recent:], year), default=0)
    if len(totals) - start > 1.25 * year:
        level = centred_mean(totals)[-year:]
        before_top = int(level[year // 2 :].argmax()) + year // 2
        start = len(totals) - year + int(level[: before_top + 1].argmin())
    # Silence before the first cases is no part of it.
    return start + max(int(np.argmax(totals[start:] > 0)) - 2, 0)


def find_starts(totals: Array, year: int) -> list[int]:
    """Return where each wave after the first begins, by going back from the latest.

    A ripple is part of the higher wave beside it. A rise that is highest where the data end is
    none, since its height is not yet known.
    """
    starts = [len(totals)]
    while (
        starts[0] > 1 and (start := find_start(totals[: starts[0]], year)) and totals[:start].any()
    ):
        starts.insert(0, start)
    level, rise = centred_mean(totals) + _STEADYING, math.exp(_RIPPLE_RISE * _clear_fall(totals))
    edges, n = [0, *starts], 0
    while len(edges) > 2 and n < len(edges) - 1:
        wave = level[edges[n] : edges[n + 1]]
        before = level[edges[n - 1] : edges[n]].max() if n else 0
        after = level[edges[n + 1] : edges[n + 2]].max() if n + 2 < len(edges) else 0
        top = int(wave.argmax())
        saddle = wave[: top + 1].min() if before > after else wave[top:].min()
        has_peaked = edges[n] + top < len(level) - 1
        if has_peaked and wave[top] < min(_RIPPLE_HEIGHT * max(before, after), rise * saddle):
            del edges[n if before > after else n + 1]
            n = max(n - 1, 0)
        else:
            n += 1
    return edges[1:-1]


def is_ripple(totals: Array, start: int, year: int) -> bool:
    """Are the totals from `start` on only the tail of the wave before?"""
    first = max(find_starts(totals, year), default=0)
    return first + int(centred_mean(totals)[first:].argmax()) < start


def find_end(totals: Array, start: int, origin: int, year: int) -> int | None:
    """Return the wave's last position with hindsight, or None if the data end too soon."""
    ahead = totals[start : origin + 1 + 2 * year]
    later = [start + n for n in find_troughs(ahead, year)]
    later = [n for n in later if n >= origin - 3]
    level = centred_mean(totals)
    if later and later[0] <= origin + year:
        return max(later[0], origin)
    if len(totals) > origin + year:
        peak = origin + int(level[origin : origin + year // 2 + 1].argmax())
        return peak + int(level[peak : origin + year + 1].argmin())
    return len(totals) - 1 if level[-1] < level[start:].max() / 4 else None


def fill_gaps(totals: Array) -> Array:
    """Return the totals from the first known one on, with straight lines through the unknown."""
    known = np.flatnonzero(~np.isnan(totals))
    if not len(known):
        return totals[:0].astype(float)
    return np.interp(np.arange(known[0], len(totals)), known, np.maximum(totals[known], 0))


def has_seasons(totals: Array, year: int, fewest: int = 2) -> bool:
    """Do the past years peak at one time of year? A year without a wave says nothing."""
    length = 365.25 / 7 if year > 12 else year
    level = centred_mean(fill_gaps(totals))[::-1]
    starts = np.round(length * np.arange(min(int(len(level) / length), 8))).astype(int)
    years = level[starts[:, None] + np.arange(year)]
    if len(years) < fewest:
        return False
    tops, lows = years.max(axis=1), years.min(axis=1)
    waves = years[(tops > np.median(tops) / 5) & (tops > 1.4 * lows)]
    if len(waves) == 2:  # two winters may coincide, so they must also be alike, and stand alone
        aligned = np.array([np.roll(w - w.min(), -w.argmax()) for w in waves])
        between = aligned[:, year // 4 + 1 : -(year // 4)].max(axis=1) / aligned[:, 0]
        if aligned[:, 0].max() > 3 * aligned[:, 0].min() or between.max() > 0.5:
            return False
    times = np.exp(2j * np.pi * waves.argmax(axis=1) / year)
    near = np.abs(np.angle(times * np.conj(times.sum()))) <= 2 * np.pi / 6  # within two months
    return bool(near.sum() >= max(fewest, 0.7 * len(waves)))
