"""Draw the parameters that the noise in the counts leaves possible.

The draws are normal around the optimum, with a sandwich covariance: the noise is measured on the
reports, and carried through the loss's weights and any smoothing or summing. The usual standard
errors would be far too small for smoothed or cumulative residuals.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from epifit.arrays import Array, Z
from epifit.fitting.draws import COUNT, ESTIMATE, LIMIT, normal_scores
from epifit.fitting.loss import sensitivity
from epifit.fitting.observation import Noise
from epifit.fitting.parameters import SEEDS, SIZES
from epifit.fitting.problem import FINE, STEP, Problem

_VAGUE_SD = 100.0  # of a parameter without any effect
# The draws' largest sd along any axis; wider ones would only slow the kernel. The first cases need
# more: long before a wave, their log moves many times as far as R0's, and would hold it still.
_WIDEST, _WIDEST_SEEDS = 1.5, 15.0


class Sample(NamedTuple):
    points: Array  # a column a set
    margins: Array  # half of each parameter's 95% interval, before its bounds cut it
    noise: dict[str, Noise]
    curve: Array  # the counterpart of the data at the optimum
    jacobian: Array  # of the residuals
    chance: float  # of this fit, among those of its wave

    def narrow(self, share: float) -> Array:
        """Return the points at this share of their distance from the optimum."""
        return np.asarray(self.points[:, :1] + share * (self.points - self.points[:, :1]))


def sample_points(problem: Problem, optimum: Array, chance: float) -> Sample:
    prediction, model = problem.run_around(optimum, FINE)
    expected, size = problem.expect(prediction), len(optimum)
    noise = {t: problem.measure_noise(t, mean[:, 0]) for t, mean in expected.items()}
    pull = problem.weights * sensitivity(problem.method.loss, problem.offsets, model[:, 0])
    jacobian = pull[:, None] * (model[:, 1:] - model[:, :1]) / STEP
    bread, meat, first = jacobian.T @ jacobian, np.zeros((size, size)), 0
    for target, seen in problem.observed.items():
        rows = slice(first, first := first + len(seen.reports))
        influence = seen.trace_back(pull[rows, None] * jacobian[rows])
        variance = noise[target].variance(expected[target][:, 0]) * (seen.shares > 0)
        meat += influence.T @ (variance[:, None] * influence)
    # Just enough to invert. More would swamp the cfr, whose reports have little weight.
    vague = max(1e-12 * np.trace(bread), 1e-100)
    priors = np.diag(problem.prior_weights**2)
    inverse = np.linalg.inv(bread + priors + vague * np.eye(size))
    covariance = inverse @ (meat + priors + (vague * _VAGUE_SD) ** 2 * np.eye(size)) @ inverse
    covariance *= (stdtrit(max(noise["cases"].freedom, 2), 0.975) / Z) ** 2
    margins = Z * np.sqrt(np.maximum(np.diag(covariance), 0))
    widest = np.array([_WIDEST_SEEDS if name in SEEDS else _WIDEST for name in problem.free])
    variances, axes = np.linalg.eigh(covariance / (limits := np.outer(widest, widest)))
    covariance = (axes * variances.clip(1e-30, 1)) @ axes.T * limits
    points = optimum[:, None] + _spread(covariance, chance)
    for n in (n for n, name in enumerate(problem.free) if name in SIZES):
        points[n, LIMIT] = -np.inf if problem.lower[n] < optimum[n] else optimum[n]
    points = _confine(problem, points, optimum, covariance)
    points[:, ESTIMATE] = optimum
    return Sample(points, margins, noise, model[:, 0].copy(), jacobian, chance)


def _spread(covariance: Array, chance: float) -> Array:
    """Return this fit's share of the errors. The widest axis takes the most evenly spread."""
    if not len(covariance):
        return normal_scores(1)[:0]
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(len(sd))])  # the same on every machine
    root = sd[:, None] * axes * np.sqrt(np.maximum(variances, 0))
    pairs = max(round(chance * COUNT / 2), 2 * len(sd))  # fewer could not spread along every axis
    return np.asarray(root[:, ::-1] @ normal_scores(len(sd), 2 * pairs))


def _confine(problem: Problem, points: Array, optimum: Array, covariance: Array) -> Array:
    """Bring a draw back to a bound along the valley, so that the others make up for it."""
    lower, upper = problem.lower[:, None], problem.upper[:, None]
    far = np.isinf(points)
    points = np.where(far, optimum[:, None], points)
    for n, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        moves = np.where(far[n], low, points[n].clip(low, high)) - points[n]
        points += (covariance[n] / covariance[n, n])[:, None] * moves
    return np.asarray(points.clip(lower, upper))


def weigh(problem: Problem, sample: Sample, model: Array) -> Array:
    """Return each draw's weight. One that misses the counts by far more than foreseen has less."""
    moves = sample.points - sample.points[:, :1]
    foreseen = np.sum((sample.jacobian[problem.leading] @ moves) ** 2, axis=0)
    allowed = 2 * max(foreseen[LIMIT + 1 :].max(), 1e-12)
    misses = problem.losses(model, model[problem.leading, 0].copy())
    weights = np.exp(1 - np.maximum(misses / allowed, 1))
    weights[: LIMIT + 1] = 0
    return np.asarray(sample.chance * weights / (len(weights) - LIMIT - 1))
