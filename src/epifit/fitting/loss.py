"""Losses, as residuals whose squares are summed."""

import math

import numpy as np
from numba import njit

from epifit.arrays import Array
from epifit.numerics.compiled import compiled
from epifit.series.noise import DISPERSION, count_variance, deviance

LOSSES = {"counts": 0, "squares": 1, "log-squares": 2}
FLOOR = 0.01  # added to both sides of the counts loss, so that a stray case is never impossible


@njit(inline="always")
def _deviance_residual(count: float, mean: float, offset: float) -> tuple[float, float]:
    """Return the negative binomial's deviance residual, and its derivative in the mean."""
    count, mean = max(count, 0.0) + offset, mean + offset
    variance = mean * (1 + DISPERSION * mean)
    if abs(mean - count) < 1e-4 * mean:  # the logarithms would cancel
        return (mean - count) / math.sqrt(variance), 1 / math.sqrt(variance)
    residual = math.copysign(
        math.sqrt(max(deviance(count, mean, DISPERSION), 1e-300)), mean - count
    )
    return residual, (mean - count) / (variance * residual)


@njit(inline="always")
def _residual(loss: int, y: float, mean: float, offset: float) -> tuple[float, float]:
    """Return a residual and its derivative in the model's value."""
    if loss == 1:
        return mean - y, 1.0
    if loss == 2:
        return math.log1p(mean) - math.log1p(max(y, 0.0)), 1 / (1 + mean)
    return _deviance_residual(y, mean, offset)


@compiled
def compare(
    loss: int, offsets: Array, data: Array, weights: Array, model: Array, step: float,
    point: Array, centres: Array, prior_weights: Array,
) -> Array:  # fmt: skip
    """Return the residuals of the data and then of the priors, and beside them their derivatives.

    The model's first column is the point, and each other has one parameter moved by `step`.
    """
    out = np.zeros((len(data) + len(point), len(point) + 1))
    for n in range(len(data)):
        residual, slope = _residual(loss, data[n], model[n, 0], offsets[n])
        out[n, 0] = weights[n] * residual
        for column in range(1, model.shape[1]):
            out[n, column] = weights[n] * slope * (model[n, column] - model[n, 0]) / step
    for n in range(len(point)):
        out[len(data) + n, 0] = prior_weights[n] * (point[n] - centres[n])
        out[len(data) + n, 1 + n] = prior_weights[n]
    return out


@compiled
def total_losses(loss: int, offsets: Array, data: Array, weights: Array, model: Array) -> Array:
    """Return the loss of each column of the model."""
    totals = np.zeros(model.shape[1])
    for n in range(len(data)):
        for s in range(len(totals)):
            totals[s] += (weights[n] * _residual(loss, data[n], model[n, s], offsets[n])[0]) ** 2
    return totals


def sensitivity(loss: str, offset: Array, mean: Array) -> Array:
    """Return how much a residual moves with the model's value, where the data equal it."""
    if loss == "counts":
        return 1 / np.sqrt(count_variance(mean + offset))
    return np.ones(len(mean)) if loss == "squares" else 1 / (1 + mean)


def rmsle(data: Array, model: Array) -> float:
    errors = np.log1p(np.maximum(model, 0)) - np.log1p(np.maximum(data, 0))
    errors = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
