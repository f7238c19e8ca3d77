"""Losses, as residuals whose squares are summed."""

import math

import numpy as np

from epifit.arrays import Array
from epifit.models.kernel import compiled
from epifit.series.noise import DISPERSION, count_variance

LOSSES = {"counts": 0, "squares": 1, "log-squares": 2}
FLOOR = 0.01  # added to both sides of the counts loss, so that a stray case is never impossible


@compiled
def compare(loss: int, data: Array, weights: Array, model: Array, step: float) -> Array:
    """Return the residuals of the model's first column, and beside them their derivatives.

    The other columns are the model with one parameter each moved by `step`.
    """
    out = np.empty(model.shape)
    size = 1 / DISPERSION
    for n in range(len(data)):
        y, mean = data[n], model[n, 0]
        if loss == 1:
            residual, slope = mean - y, 1.0
        elif loss == 2:
            residual, slope = math.log1p(mean) - math.log1p(max(y, 0.0)), 1 / (1 + mean)
        else:  # the negative binomial's deviance
            y, mean = max(y, 0.0) + FLOOR, mean + FLOOR
            variance = mean * (1 + DISPERSION * mean)
            if abs(mean - y) < 1e-4 * mean:  # the logarithms would cancel
                slope = 1 / math.sqrt(variance)
                residual = (mean - y) * slope
            else:
                half = y * math.log(y / mean) - (y + size) * math.log((y + size) / (mean + size))
                residual = math.copysign(math.sqrt(2 * max(half, 1e-300)), mean - y)
                slope = (mean - y) / (variance * residual)
        out[n, 0] = weights[n] * residual
        for s in range(1, model.shape[1]):
            out[n, s] = weights[n] * slope * (model[n, s] - model[n, 0]) / step
    return out


@compiled
def total_losses(loss: int, data: Array, weights: Array, model: Array) -> Array:
    """Return the loss of each column of the model."""
    totals = np.zeros(model.shape[1])
    for s in range(len(totals)):
        for residual in compare(loss, data, weights, model[:, s : s + 1].copy(), 1.0)[:, 0]:
            totals[s] += residual * residual
    return totals


def sensitivity(loss: str, mean: Array) -> Array:
    """Return how much a residual moves with the model's value, where the data equal it."""
    if loss == "counts":
        return 1 / np.sqrt(count_variance(mean + FLOOR))
    return np.ones(len(mean)) if loss == "squares" else 1 / (1 + mean)


def rmsle(data: Array, model: Array) -> float:
    errors = np.log1p(np.maximum(model, 0)) - np.log1p(np.maximum(data, 0))
    errors = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
