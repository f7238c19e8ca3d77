"""Is a week higher than the same weeks of past years?

As in Farrington's method (Noufaily and others, 2013), a quasi-Poisson regression on past years
gives the expected count, and a negative binomial its threshold. Here the season is a few
penalised harmonics, the threshold carries the regression's own doubt, and it is lower after a
raised week.

Every week has a regression of its own on the weeks before it. Arrays have a row for each.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d
from scipy.special import betainc, nbdtrik, stdtrit

from epifit.arrays import Array, divide, nan_mean
from epifit.series.severity.totals import Totals

FEWEST_YEARS = 3  # two to learn from, and one to judge
_YEARS = 6
_HARMONICS = {52: 4, 12: 3}
_HARMONIC_SD = 0.8  # the prior sd of the first one's terms; the nth has this over n squared
_TREND_SD = 0.1  # of the log, a year
_OUTLYING = 4.0  # an Anscombe residual beyond which a past week is an outbreak, or an outage
_STEADYING = 5  # added to half a year's count, so that chance makes no odd stretch
_USUAL_RANK = 0.15  # among the gaps between years, of which a two-year trough widens half
_ODD_GAPS, _ODD_TIMES = 10.0, (1.5, 5)  # of that usual gap; the least and the most
_STEPS = 5
_HOLIDAY_SD = 0.04  # the least by which the log of a holiday's effect differs between years
_RAISED = 0.04, 0.4  # the range in which the p-value of the week before moves the threshold
_EVENTS = 1000  # that stand for an ordinary rate, so many that no Poisson noise is left


class Baseline(NamedTuple):
    expected: Array
    threshold: Array


def find_baseline(totals: Totals, rate: float) -> Baseline:
    """Return the last year's expected values, and the highest that raise no alert."""
    year, holidays = totals.year, _weigh_holidays(totals)
    values = totals.values / holidays
    opening = values[values > 0][:year]
    events = 1.0 if totals.are_counts or not len(opening) else _EVENTS / opening.mean()
    padded = np.append(
        np.full(_YEARS * year, np.nan), np.where(totals.excluded, np.nan, values)[:-1] * events
    )
    past = sliding_window_view(padded, _YEARS * year)[-year - 1 :].copy()
    past[:, -(year // 4) :] = np.nan  # an outbreak that has begun must not become the usual
    past[_find_odd_stretches(past, year)] = np.nan
    mean, variance = _regress(np.nan_to_num(past), ~np.isnan(past), year)
    chance = mean / variance
    size, seen = mean * chance / (1 - chance), values[-year - 1 :] * events
    at_least = np.where(seen > 0, betainc(np.fmax(seen, 1e-9), size, 1 - chance), 1)
    p_values = np.nan_to_num((at_least + betainc(seen + 1, size, 1 - chance)) / 2, nan=0.5)
    rates = np.minimum(rate * _share_out(p_values[:-1]), 0.5)
    threshold = np.ceil(nbdtrik(1 - rates, size[1:], chance[1:]) - 1e-9).clip(0)
    enough = np.sum(~np.isnan(past[1:]), axis=1) >= 0.75 * year
    expected, threshold = (
        np.where(enough, np.minimum(level * holidays[-year:] / events, totals.ceiling), np.nan)
        for level in (mean[1:], threshold)
    )
    return Baseline(expected, np.floor(threshold) if totals.are_counts else threshold)


def _weigh_holidays(totals: Totals) -> Array:
    """Return how far each week runs high or low, where the same holiday's did in earlier years."""
    factors, values = np.ones(len(totals.values)), np.where(totals.excluded, np.nan, totals.values)
    if totals.year <= 12:
        return factors
    days = totals.dates[:, None] - np.arange(7)
    ages = ((days + 7).astype("datetime64[Y]") - days).astype(int)  # days to 1 January
    kinds: list[Any] = [
        (ages == 7).any(axis=1),
        (ages == 0).any(axis=1),
        np.isin(days, totals.holidays).any(axis=1),
    ]
    ordinary = np.pad(np.where(np.any(kinds, axis=0), np.nan, values), 3, constant_values=np.nan)
    around = nan_mean(sliding_window_view(ordinary, 7))
    ratios = divide(values + totals.are_counts, around + totals.are_counts)
    for weeks in kinds:
        logs = np.log(ratios[: -totals.year][weeks[: -totals.year]] + 1e-3)
        if len(logs := logs[~np.isnan(logs)]) >= 2:
            chance = totals.are_counts / np.sqrt(np.nanmean(around[weeks]) + 0.1)
            sd = max(logs.std(ddof=1), _HOLIDAY_SD, chance) / np.sqrt(len(logs))
            if abs(logs.mean()) > stdtrit(len(logs), 0.995) * sd:
                factors[weeks] = np.exp(max(logs.mean(), -2))
    return factors


def _share_out(p_values: Array) -> Array:
    """Outbreaks last, so spend more of the alert rate after raised weeks. The mean weight is 1."""
    low, high = _RAISED
    return np.asarray(1 / np.clip(p_values, low, high) / (np.log(high / low) + 1 / high))


def _find_odd_stretches(past: Array, year: int) -> Array:
    """Mark the half years that lie far below or above the same time of the median year."""
    reach, known = year // 4, ~np.isnan(past)
    padded = np.pad(
        np.stack([np.where(known, past, 0), known]), [(0, 0), (0, 0), (reach + 1, reach)]
    )
    sums = padded.cumsum(axis=2)
    sums, weeks = sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]
    halves = np.where(known, sums / np.maximum(weeks, 1) * year / 2, np.nan)
    halves = halves.reshape(len(past), _YEARS, year)
    years = np.sum(~np.isnan(halves), axis=1, keepdims=True)
    usual = np.take_along_axis(np.sort(halves, axis=1), years // 2, axis=1)
    usual[years < 3] = np.nan  # of two years that differ, neither is the odd one
    apart = np.abs(np.log((halves + _STEADYING) / (usual + _STEADYING))).reshape(past.shape)
    # Where the years are alike, a smaller gap is odd. Influenza's differ by much more.
    gaps = np.where(apart > 0, apart, np.nan)  # the median year's own is none
    rank = (_USUAL_RANK * np.sum(~np.isnan(gaps), axis=1, keepdims=True)).astype(int)
    usual_gap = np.take_along_axis(np.sort(gaps, axis=1), rank, axis=1)
    chance = 4 / np.sqrt(np.broadcast_to(usual, halves.shape).reshape(past.shape) + _STEADYING)
    odd = apart > np.clip(np.maximum(_ODD_GAPS * usual_gap, chance), *np.log(_ODD_TIMES))
    # Its edges lie in half years that are only partly odd.
    return np.asarray(maximum_filter1d(odd, reach // 2 * 2 + 1, axis=1))


@cache
def _design(year: int) -> tuple[Array, Array, Array]:
    """Return the terms by week, with the judged week last, their products and their priors."""
    years = np.arange(-_YEARS * year, 1) / (365.25 / 7 if year > 12 else year)
    orders = np.arange(1, _HARMONICS[year] + 1)
    angles = 2 * np.pi * years[:, None] * orders
    terms = np.column_stack([np.ones(len(years)), years + 2, np.cos(angles), np.sin(angles)])
    sds = np.concatenate([[10, _TREND_SD], *[_HARMONIC_SD / orders**2] * 2])
    products = (terms[:-1, :, None] * terms[:-1, None]).reshape(len(terms) - 1, -1)
    return terms, products, np.diag(sds**-2.0)


def _regress(counts: Array, known: Array, year: int) -> tuple[Array, Array]:
    """Return the judged week's mean and variance, by iteratively reweighted least squares."""
    terms, products, prior = _design(year)
    past, size = terms[:-1], len(prior)
    kept, powered = known.astype(float), counts ** (2 / 3)
    level = (counts.sum(axis=1, keepdims=True) + 0.5) / (kept.sum(axis=1, keepdims=True) + 1)
    means, dispersion = (counts + level) / 2, np.ones((len(counts), 1))
    logs = np.log(means)
    for step in range(_STEPS):
        weights = kept * means / dispersion
        precision = (weights @ products).reshape(-1, size, size) + prior
        working = (weights * (logs + counts / means - 1)) @ past
        coefficients = np.linalg.solve(precision, working[..., None])[..., 0]
        logs = (coefficients @ past.T).clip(-12, 30)
        means = np.exp(logs)
        squares = (counts - means) ** 2 / means
        if step > 1:
            root = np.exp(logs / 6)
            anscombe = 1.5 * (powered - root**4) / root
            kept = known * (np.abs(anscombe) < _OUTLYING * np.sqrt(dispersion))
        left = np.maximum(kept.sum(axis=1, keepdims=True) - size / 2, 1)
        dispersion = np.maximum((kept * squares).sum(axis=1, keepdims=True) / left, 1)
    mean = np.exp((coefficients @ terms[-1]).clip(-12, 30))
    doubt = np.linalg.inv(precision) @ terms[-1] @ terms[-1]
    now = _find_dispersion(squares, kept, means, mean, dispersion[:, 0])
    return mean, now * mean + mean**2 * np.expm1(np.minimum(doubt, 2)) + 1e-6 * mean


def _find_dispersion(
    squares: Array, kept: Array, means: Array, mean: Array, overall: Array
) -> Array:
    """A season's peak varies far more than its trough, so lean on weeks of the same level."""
    alike = kept * np.minimum(means / mean[:, None], mean[:, None] / means) ** 2
    steadying = 0.02 * kept.sum(axis=1) + 1
    local = ((alike * squares).sum(axis=1) + steadying * overall) / (alike.sum(axis=1) + steadying)
    return np.asarray(np.maximum(local * (1 + 6 / (alike.sum(axis=1) + steadying)), 1))
