"""The growth member's quantiles, spread by its own earlier errors.

Arrays have the origin first, a week apart, then the region and the horizon.
"""

import numpy as np
from scipy.special import stdtrit

from epifit.arrays import LEVELS, Array
from epifit.forecasting.members import Tuning, forecast_cases, forecast_deaths
from epifit.forecasting.snapshot import MODELLED_WEEKS, WEEKS

_POWER = 0.4  # of the Box-Cox scale on which errors are measured
_POOLED_ERRORS = 2.0  # the number of errors at which they have half weight
_TAILS = 4  # degrees of freedom
_UNTESTED = 1.7  # the mean absolute error, in units of the scale, before any error is known
_LARGEST_ERROR = 4.0


def find_spreads(snapshots: Array, medians: Array, tuning: Tuning) -> Array:
    """Return how far each forecast's quartiles lie from its median, on the Box-Cox scale."""
    horizons = np.arange(1, medians.shape[-1] + 1)
    h = np.nan_to_num(snapshots["silence"])[..., None] + horizons
    bends = np.abs(np.diff(np.log1p(snapshots["weeks"][..., -10:]), 2))
    rough = np.minimum(bends, 2).mean(axis=-1, keepdims=True)
    scale = np.sqrt(
        (tuning.steady_error * h**0.8) ** 2
        + (tuning.rough_error * rough) ** 2 * h**0.3
        + 1 / (medians + 1)
    )

    # Each error is filed under the origin at which it became known.
    errors, weights = np.zeros((2, *medians.shape[:-1], MODELLED_WEEKS))
    reported, units = np.maximum(snapshots["reported"], 0), snapshots["unit"]
    for n in range(MODELLED_WEEKS):
        then, now = np.s_[: -n - 1, ..., n], np.s_[n + 1 :, ..., n]
        rescaled = reported[n + 1 :] * units[n + 1 :] / units[: -n - 1]
        ratio = (rescaled + 1) / (medians[then] + 1)
        size = np.minimum(np.abs(ratio**_POWER - 1) / _POWER / scale[then], _LARGEST_ERROR)
        weights[now] = np.where(np.isnan(size), 0, medians[then] / (medians[then] + 10))
        errors[now] = np.nan_to_num(size) * weights[now]
    errors, weights = _remember(errors, tuning), _remember(weights, tuning)
    pooled = errors.sum(axis=1, keepdims=True) + _POOLED_ERRORS * _UNTESTED
    pooled /= weights.sum(axis=1, keepdims=True) + _POOLED_ERRORS
    factor = (errors + tuning.own_errors * pooled) / (weights + tuning.own_errors)
    quartiles = np.array([tuning.cases_quartile, tuning.deaths_quartile])
    return quartiles[:, None] * scale * factor[..., np.minimum(horizons, MODELLED_WEEKS) - 1]


def _remember(values: Array, tuning: Tuning) -> Array:
    """Add up the latest origins with fading weights, half of each shared among the horizons."""
    values = (values + values.mean(axis=-1, keepdims=True)) / 2
    total = values.copy()
    for age in range(1, WEEKS):
        total[age:] += tuning.error_memory**age * values[:-age]
    return total


def spread_out(medians: Array, spreads: Array, levels: Array = LEVELS) -> Array:
    """Return quantiles, with the level as a further axis."""
    errors = spreads[..., None] * stdtrit(_TAILS, levels) / stdtrit(_TAILS, 0.75)
    # Below the median the scale is logarithmic: the Box-Cox one would take thousands down to 0.
    ratios = (1 + _POWER * np.maximum(errors, 0)) ** (1 / _POWER) * np.exp(np.minimum(errors, 0))
    return np.maximum((medians[..., None] + 1) * ratios - 1, 0)


def forecast_members(snapshots: Array, weeks: int, tuning: Tuning) -> tuple[Array, Array]:
    """Return the medians and their spreads, by origin, region, target and horizon."""
    cases = forecast_cases(snapshots, max(weeks, MODELLED_WEEKS), tuning)
    medians = np.stack([cases, forecast_deaths(snapshots, cases, tuning)], axis=2)
    return medians[..., :weeks], find_spreads(snapshots, medians, tuning)[..., :weeks]


def blend(one: Array, other: Array, shares: Array) -> Array:
    """Average two members' quantiles as fourth roots. `other` has these shares, by horizon."""
    share = shares[:, None]
    ratios = np.nan_to_num(1 - share + share * ((other + 1) / (one + 1)) ** 0.25, nan=1.0)
    return np.sort(np.maximum((one + 1) * ratios**4 - 1, 0))
