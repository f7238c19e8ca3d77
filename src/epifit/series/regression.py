"""Negative-binomial regression with a log link, for a few dozen counts."""

import numpy as np

from epifit.arrays import Array

_DISPERSION, _STEPS = 0.1, 12  # it sets only the weights; steps of Fisher scoring
_SETTLED = 1e-5  # the relative change in a step


def regress(
    counts: Array, design: Array, prior_sds: Array | float = np.inf, exposure: Array | float = 1.0,
    least_scatter: float = 1.0,
) -> tuple[Array, Array]:  # fmt: skip
    """Return the coefficients and their covariance. Each has a normal prior around 0.

    The variance of a count is scatter × (mean + 0.1 × mean²), with the scatter taken from the fit.
    """
    prior = np.diag(np.broadcast_to(np.power(prior_sds, -2.0) + 1e-9, design.shape[1]))
    mean, scatter = (counts + counts.mean()) / 2 + 1e-9, 1.0
    for _ in range(_STEPS):
        weights = mean / (1 + _DISPERSION * mean) / scatter
        information = design.T @ (weights[:, None] * design)
        covariance = np.linalg.inv(information + prior)
        working = np.log(mean / exposure) + np.minimum(counts / mean - 1, 3)
        coefficients = covariance @ design.T @ (weights * working)
        mean, before = exposure * np.exp(np.clip(design @ coefficients, -20, 40)), (mean, scatter)
        freedom = max(len(counts) - np.sum(covariance * information), 1)
        squares = (counts - mean) ** 2 / (mean * (1 + _DISPERSION * mean))
        scatter = max(float(squares.sum() / freedom), least_scatter)
        if max(np.abs(mean / before[0] - 1).max(), abs(scatter / before[1] - 1)) < _SETTLED:
            break
    return coefficients, covariance


def fit_growth(counts: Array) -> tuple[float, float]:
    """Return the growth of the log from one count to the next, and its sd."""
    line, covariance = regress(counts, np.vander(np.arange(len(counts)), 2))
    return float(line[0]), float(np.sqrt(covariance[0, 0]))
