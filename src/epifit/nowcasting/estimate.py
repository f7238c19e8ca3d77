"""Quantiles of what each recent count will become.

Chain ladders of a long and a short memory, and the level of the dates before, are weighted by
a regression on their past errors. The errors that remain give the spread. Delays are done from
the oldest to the newest, so that each has the final estimates of the older ones as its truth.
"""

import numpy as np
from scipy.special import stdtrit

from epifit.arrays import LEVELS, Array, or_zero
from epifit.nowcasting.ladder import Ladder
from epifit.nowcasting.triangle import Triangle, rebase, split_by_weekday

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
    """Return the newest release's quantiles by region, delay and level."""
    if parts := split_by_weekday(triangle):
        quantiles = np.empty((*triangle.counts.shape[::2], len(LEVELS)))
        for day, part in enumerate(parts):
            quantiles[:, day::7] = estimate_quantiles(part)
        return quantiles
    only_rises = not (triangle.counts[:, 1:, 1:] < triangle.counts[:, :-1, :-1]).any()
    triangle = rebase(triangle)
    counts, ladder = np.maximum(triangle.counts, 0), Ladder(triangle)
    regions, reports, delays = counts.shape
    growth = ladder.growth(_LONG_WEEKS)
    # Each other ladder, with its prior weight. The first allows that most counts never change.
    others = [(np.ones_like(growth), 0.0), (ladder.growth(_SHORT_WEEKS), 0.3)]
    others += [(ladder.growth_by_weekday(_LONG_WEEKS), 0.7)] if triangle.step == 1 else []
    to_come = _find_revisions_to_come(counts)
    fading = (
        0.5 ** (np.arange(reports)[::-1] * triangle.step / 7 / _ERROR_WEEKS) * triangle.released
    )
    fading[: min(reports // 3, _WARM_UP_DAYS // triangle.step)] = 0  # the ladders knew too little
    expected, scales = counts.copy(), np.zeros((regions, delays))
    typical = np.nanmean(np.append(counts[:, -1], 1))
    errors: list[tuple[Array, Array]] = [(np.empty(0), np.empty(0))] * delays
    for delay in range(delays - 2, -1, -1):
        now = delay + np.arange(reports)[::-1]  # the delay that each report date's date has reached
        reached = np.minimum(now, delays - 1)
        truth = expected[
            :, np.minimum(np.arange(reports) + delays - 1 - delay, reports - 1), reached
        ]
        settled = 1 - to_come[reached] / to_come[delay]
        weights = fading * (settled >= _SETTLED) * np.isfinite(truth + counts[..., delay])

        level = _carry_on(expected, delay, triangle.step)
        plain, known = (
            _complete(counts, growth, level, delay),
            np.minimum(1 / growth[:, -1, delay], 1),
        )
        predictors = [
            (or_zero(level - plain), 0.3 * (1 - known.mean()) ** 2),
            *((_complete(counts, other, level, delay) - plain, prior) for other, prior in others),
        ]
        features = or_zero(np.stack([values for values, _ in predictors], axis=-1))
        usual = np.array([prior for _, prior in predictors])
        size = (np.fmax(or_zero(plain) + features @ usual, 0) + 1) ** _POWER
        shares = _regress(features / size[..., None], or_zero(truth - plain) / size, weights, usual)
        expected[..., delay] = np.maximum(plain + features @ shares, 0)

        size = (expected[..., delay] + 1) ** _POWER
        error = or_zero((truth - expected[..., delay]) / size) / np.maximum(settled, _SETTLED)
        # Before any error is known, half of what is still to come is in doubt.
        guess = 0.5 * to_come[delay] * typical ** (1 - _POWER)
        # Roots, so that one outlier in the data does not widen months of intervals.
        roots = weights * np.abs(error) ** _ROOT
        pooled = (roots.sum() + guess**_ROOT) / (weights.sum() + 1)
        local = roots.sum(axis=1) + _OWN_ERRORS * pooled
        total = weights.sum(axis=1) + _OWN_ERRORS
        scales[:, delay] = ((local / total) ** (1 / _ROOT) + _LEAST_SCALE) * size[:, -1]
        # Each error is set against the scale that the others give, as a new one will be.
        apart = ((local[:, None] - roots) / (total[:, None] - weights)) ** (1 / _ROOT)
        errors[delay] = (error / (apart + _LEAST_SCALE))[weights > 0], weights[weights > 0]
    reach = 3 if triangle.step == 1 else 1
    shapes = np.stack(
        [_find_shape(errors[max(delay - reach, 0) : delay + reach + 1]) for delay in range(delays)]
    )
    quantiles = expected[:, -1, :, None] + scales[..., None] * shapes
    return np.maximum(quantiles, counts[:, -1, :, None] if only_rises else 0)


def _complete(counts: Array, growth: Array, level: Array, delay: int) -> Array:
    """Return a ladder's estimate, which leans on the level for as long as few reports are due.

    It is the Poisson-gamma posterior mean. By itself, a ladder that expects 1% on the first day
    would turn six early reports into 600.
    """
    so_far, known = counts[..., delay], 1 / growth[..., delay]
    rate = level * (_STEADY_COUNT + so_far) / (_STEADY_COUNT + known * level)
    return np.where(np.isnan(level) | (known >= 1), so_far / known, so_far + (1 - known) * rate)


def _find_revisions_to_come(counts: Array) -> Array:
    """Return the size of the revisions from each delay on, as a share of the count."""
    changes = np.abs(counts[:, 1:, 1:] - counts[:, :-1, :-1])
    seen = np.sum(~np.isnan(changes), axis=(0, 1))
    shares = (
        np.nansum(changes, axis=(0, 1)) / np.maximum(seen, 1) / np.nanmean(np.append(counts, 1))
    )
    return np.append(np.cumsum(shares[::-1] + 1e-9)[::-1], 0)


def _carry_on(expected: Array, delay: int, step: int) -> Array:
    """Return the count that the dates before this one lead one to expect."""
    older, week = expected[..., delay + 1 :], 7 // step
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
    empirical = values[order[np.searchsorted(np.cumsum(weights[order]), LEVELS * weights.sum())]]
    trust = weights.sum() / (weights.sum() + _SHAPE_ERRORS)
    shape = trust * empirical + (1 - trust) * _STUDENT
    middle = shape[len(shape) // 2]
    return middle + (shape - middle) * _WIDENING
