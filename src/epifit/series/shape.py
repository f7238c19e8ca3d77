"""Whether counts rise or fall by more than their noise. If not, they have no wave and no R0."""

import math

import numpy as np
from scipy.special import stdtr

from epifit.arrays import Array
from epifit.series.waves import centred_mean, fill_gaps

_LOWEST_TOP = 5  # cases in a report
_USUAL_DISPERSION, _USUAL_FREEDOM = 0.02, 6  # of weekly totals, and the weight of that guess
_MANY = 8  # reports
_SILENT = 4  # reports without a case, after which no wave is under way
_PROVEN, _POSSIBLE = 0.05, 0.5  # levels of significance


def has_shape(counts: Array, a_week: int, share: float = 1.0) -> bool:
    """Counts are judged by whole weeks. An outbreak of a few weeks may show only by the day.

    Counts that are only this `share` of those searched must be that much less likely by chance.
    """
    known = np.flatnonzero(~np.isnan(counts))
    counts = fill_gaps(counts[: known.max(initial=0) + 1])
    if np.count_nonzero(counts) < 2:  # one report after silence fits any speed of growth
        return False
    odd = len(counts) % a_week
    weeks = counts[odd:].reshape(-1, a_week).sum(axis=1)
    if 2 * odd > a_week:  # most of a first week stands for a whole one
        weeks = np.append(a_week * counts[:odd].mean(), weeks)
    level = share * _PROVEN
    return _scan(weeks) < level or (len(weeks) < _MANY and _scan(counts) < level)


def find_background(rise: Array, fortnight: int) -> float:
    """Return the level at which these means stood before they rose, or 0 if they never stood.

    It is the lowest mean of four weeks, since in small counts the lowest week is chance. An
    outbreak's own first days stay under twice that for less than six weeks.
    """
    if len(rise) <= 3 * fortnight:
        return 0.0
    lowest = float(np.convolve(rise, np.ones(2 * fortnight), "valid").min()) / (2 * fortnight)
    return lowest if np.sum(rise <= 2 * lowest) > 3 * fortnight else 0.0


def is_under_way(wave: Array) -> bool:
    """A forecast's ranges allow for a false start, so it asks less proof of a doubling."""
    level = wave
    if len(wave) >= _MANY:
        wave = wave[1:]  # a daily file may open within this week
        level = centred_mean(wave)
    doubled = level[-2:].max() >= 2 * level.min()
    return bool(wave[-_SILENT:].any()) and _scan(wave) < (_POSSIBLE if doubled else _PROVEN)


def _scan(totals: Array) -> float:
    """Return the chance that, by noise alone, some run of totals differs so much from the rest.

    This is a scan statistic on Anscombe's square roots, whose Poisson variance is 1. The noise is
    that of their second differences, and leans on the usual one where those are few.
    """
    if (count := len(totals)) < 2 or totals.max() < _LOWEST_TOP:
        return 1.0
    roots = 2 * np.sqrt(np.maximum(totals, 0) + 3 / 8)
    usual = 1 + _USUAL_DISPERSION * totals.mean()
    freedom = _USUAL_FREEDOM + (count - 2) / 2  # neighbouring differences overlap
    noise = max((_USUAL_FREEDOM * usual + np.sum(np.diff(roots, 2) ** 2) / 12) / freedom, 1)
    sums = np.append(0, np.cumsum(roots - roots.mean()))
    # Among many reports, one that stands alone is more often a backlog than a wave.
    runs = [2**power for power in range(int(count >= _MANY), int(math.log2(count)))]
    highest = max(
        np.abs(sums[run:] - sums[:-run]).max() / math.sqrt(noise * run * (1 - run / count))
        for run in runs
    )
    return float(count * len(runs) * stdtr(freedom, -highest))  # Bonferroni's bound
