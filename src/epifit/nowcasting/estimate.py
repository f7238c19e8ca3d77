"""Quantiles of what each recent count will become.

Chain ladders of a long and a short memory, and the level of the dates before, are weighted by
a regression on their past errors. The errors that remain give the spread. Ages are done from
the oldest to the newest, so that each has the final estimates of the older ones as its truth.
"""

import numpy as np
from scipy.special import stdtrit

from epifit.arrays import LEVELS, Array, or_zero
from epifit.nowcasting.ladder import Ladder
from epifit.nowcasting.triangle import Triangle, rebase

FEWEST_RELEASES = 4
_LONG_WEEKS, _SHORT_WEEKS, _ERROR_WEEKS = 12.0, 2.0, 10.0  # half-lives
_WARM_UP_DAYS = 35
_POWER = 0.75  # errors grow with the count: faster than Poisson ones, slower than in proportion
_STEADY_COUNT = 25.0  # below it, chance outweighs the change from one date to the next
_RIDGE = 12.0  # errors' worth of trust in the usual weights
_SETTLED = 0.5  # the share of its revisions that a count must have had, to serve as the truth
_OWN_ERRORS = 5.0  # the number at which a region's errors weigh as much as the others'
_ROOT = 0.5
_LEAST_SCALE = 0.02  # where counts hardly ever change, a lone straggler is no boundless error
_SHAPE_ERRORS = 40.0  # the same for the errors' own shape, beside Student's t
_WIDENING = np.interp(np.abs(LEVELS - 0.5), [0.25, 0.49], [1.0, 1.07])  # delays also change
_STUDENT = stdtrit(3, LEVELS) / 0.9  # with a scale of 1


def estimate_quantiles(triangle: Triangle) -> Array:
    """Return the newest release's quantiles by region, age and level."""
    only_rises = not (triangle.counts[:, 1:, 1:] < triangle.counts[:, :-1, :-1]).any()
    triangle = rebase(triangle)
    counts, ladder = np.maximum(triangle.counts, 0), Ladder(triangle)
    regions, slots, ages = counts.shape
    growth = ladder.growth(_LONG_WEEKS)
    others = [np.ones_like(growth), ladder.growth(_SHORT_WEEKS)]  # most counts may never change
    others += [ladder.growth_by_weekday(_LONG_WEEKS)] if triangle.step == 1 else []
    to_come = _find_revisions_to_come(counts)
    fading = 0.5 ** (np.arange(slots)[::-1] * triangle.step / 7 / _ERROR_WEEKS) * triangle.released
    fading[: min(slots // 3, _WARM_UP_DAYS // triangle.step)] = 0  # the ladders knew too little
    expected, scales = counts.copy(), np.zeros((regions, ages))
    typical = np.nanmean(np.append(counts[:, -1], 1))
    errors: list[tuple[Array, Array]] = [(np.empty(0), np.empty(0))] * ages
    for age in range(ages - 2, -1, -1):
        now = age + np.arange(slots)[::-1]  # the age that each slot's date has reached
        reached = np.minimum(now, ages - 1)
        truth = expected[:, np.minimum(np.arange(slots) + ages - 1 - age, slots - 1), reached]
        settled = 1 - to_come[reached] / to_come[age]
        weights = fading * (settled >= _SETTLED) * np.isfinite(truth + counts[..., age])

        plain, known = counts[..., age] * growth[..., age], np.minimum(1 / growth[..., age], 1)
        level = _carry_on(expected, age, triangle.step)
        gap = or_zero(level - plain)
        chance = _STEADY_COUNT / (_STEADY_COUNT + known * or_zero(level))
        ladders = [counts[..., age] * other[..., age] - plain for other in others]
        features = or_zero(np.stack([(1 - known) * chance * gap, gap, *ladders], axis=-1))
        usual = np.array(
            [0.8, 0.3 * (1 - known[:, -1].mean()) ** 2, 0, 0.3, 0.7][: 2 + len(others)]
        )
        size = (np.fmax(or_zero(plain) + features @ usual, 0) + 1) ** _POWER
        shares = _regress(features / size[..., None], or_zero(truth - plain) / size, weights, usual)
        expected[..., age] = np.maximum(plain + features @ shares, 0)

        size = (expected[..., age] + 1) ** _POWER
        error = or_zero((truth - expected[..., age]) / size) / np.maximum(settled, _SETTLED)
        # Before any error is known, half of what is still to come is in doubt.
        guess = 0.5 * to_come[age] * typical ** (1 - _POWER)
        # Roots, so that one blunder in the data does not widen months of intervals.
        roots = weights * np.abs(error) ** _ROOT
        pooled = (roots.sum() + guess**_ROOT) / (weights.sum() + 1)
        own = roots.sum(axis=1) + _OWN_ERRORS * pooled
        total = weights.sum(axis=1) + _OWN_ERRORS
        scales[:, age] = ((own / total) ** (1 / _ROOT) + _LEAST_SCALE) * size[:, -1]
        # Each error is set against the scale that the others give, as a new one will be.
        apart = ((own[:, None] - roots) / (total[:, None] - weights)) ** (1 / _ROOT)
        errors[age] = (error / (apart + _LEAST_SCALE))[weights > 0], weights[weights > 0]
    reach = 3 if triangle.step == 1 else 1
    shapes = np.stack(
        [_find_shape(errors[max(age - reach, 0) : age + reach + 1]) for age in range(ages)]
    )
    quantiles = expected[:, -1, :, None] + scales[..., None] * shapes
    return np.maximum(quantiles, counts[:, -1, :, None] if only_rises else 0)


def _find_revisions_to_come(counts: Array) -> Array:
    """Return the size of the revisions from each age on, as a share of the count."""
    changes = np.abs(counts[:, 1:, 1:] - counts[:, :-1, :-1])
    seen = np.sum(~np.isnan(changes), axis=(0, 1))
    shares = (
        np.nansum(changes, axis=(0, 1)) / np.maximum(seen, 1) / np.nanmean(np.append(counts, 1))
    )
    return np.append(np.cumsum(shares[::-1] + 1e-9)[::-1], 0)


def _carry_on(expected: Array, age: int, step: int) -> Array:
    """Return the count that the dates before this one lead one to expect."""
    older, week = expected[..., age + 1 :], 7 // step
    if older.shape[-1] < 2 * week:
        return np.full(older.shape[:-1], np.nan)
    last, before = (older[..., n * week : (n + 1) * week].sum(axis=-1) for n in (0, 1))
    rise = or_zero(np.log((last + _STEADY_COUNT) / (before + _STEADY_COUNT))).clip(-1, 1)
    if step == 7:
        return last * np.exp(0.3 * rise)
    # The same weekday lies three days before the middle of its week, so growth is in its share.
    weeks = min(older.shape[-1] // 7, 4)
    recent = or_zero(older[..., : 7 * weeks])
    alike, every = recent[..., 6::7].sum(axis=-1), recent.sum(axis=-1)
    return last * (alike + _STEADY_COUNT) / (every + 7 * _STEADY_COUNT) * np.exp(0.7 * rise)


def _regress(features: Array, errors: Array, weights: Array, usual: Array) -> Array:
    """Least absolute errors, by reweighting, under a ridge toward the usual shares."""
    x, y, weights = features[known := weights > 0], errors[known], weights[known]
    shares, ridge = usual, _RIDGE * np.eye(len(usual))
    for _ in range(3 if len(y) else 0):
        misses = np.abs(y - x @ shares)
        typical = misses @ weights / weights.sum() + 1e-6
        weighted = x.T * weights / (typical * np.maximum(misses, 0.3 * typical))
        shares = np.linalg.solve(weighted @ x + ridge, weighted @ y + ridge @ usual).clip(0, 1.2)
    return shares


def _find_shape(errors: list[tuple[Array, Array]]) -> Array:
    values, weights = map(np.concatenate, zip(*errors, strict=True))
    if not len(values):
        return _STUDENT * _WIDENING
    order = np.argsort(values)
    own = values[order[np.searchsorted(np.cumsum(weights[order]), LEVELS * weights.sum())]]
    trust = weights.sum() / (weights.sum() + _SHAPE_ERRORS)
    shape = trust * own + (1 - trust) * _STUDENT
    middle = shape[len(shape) // 2]
    return middle + (shape - middle) * _WIDENING
