"""The headline forecast: the members' medians, with a spread set by their own earlier errors.

Arrays have the origin first, a week apart, then the region and the horizon.
"""

import numpy as np
from scipy.special import stdtrit

from epifit.arrays import Array
from epifit.forecasting.members import forecast_cases, forecast_deaths
from epifit.forecasting.quantiles import LEVELS
from epifit.forecasting.snapshot import MODELLED_WEEKS, WEEKS

# A forecast looks at this many earlier origins, and at no others.
EARLIER_ORIGINS = WEEKS - 1 + MODELLED_WEEKS

# docs/forecasts.md says on which data these were tuned.
_POWER = 0.4  # of the Box-Cox scale on which errors are measured
_STEADY, _ROUGH = 0.08, 0.15  # the scale of errors: always, and per unit of the weeks' roughness
_MEMORY = 0.55  # the weight of an error beside that of the next week
_OWN_ERRORS, _POOLED_ERRORS = 7.0, 2.0  # the number of errors at which they have half weight
_QUARTILES = np.array([0.94, 0.78])  # of cases and of deaths, in mean absolute errors
_TAILS = 4  # degrees of freedom

_UNTESTED = 1.7  # the mean absolute error, in units of the scale, before any error is known
_LARGEST_ERROR = 4.0


def find_medians(snapshots: Array, weeks: int) -> Array:
    """Return the medians by origin, region, target and horizon."""
    cases = forecast_cases(snapshots, max(weeks, MODELLED_WEEKS))
    return np.stack([cases, forecast_deaths(snapshots, cases)], axis=2)


def find_spreads(snapshots: Array, medians: Array) -> Array:
    """Return how far each forecast's quartiles lie from its median, on the Box-Cox scale."""
    horizons = np.arange(1, medians.shape[-1] + 1)
    h = np.nan_to_num(snapshots["silence"])[..., None] + horizons
    bends = np.abs(np.diff(np.log1p(snapshots["weeks"][..., -10:]), 2))
    rough = np.minimum(bends, 2).mean(axis=-1, keepdims=True)
    scale = np.sqrt((_STEADY * h**0.8) ** 2 + (_ROUGH * rough) ** 2 * h**0.3 + 1 / (medians + 1))

    # Each error is filed under the origin at which it became known.
    errors, weights = np.zeros((2, *medians.shape[:-1], MODELLED_WEEKS))
    reported = np.maximum(snapshots["reported"], 0)
    for n in range(MODELLED_WEEKS):
        then, now = np.s_[: -n - 1, ..., n], np.s_[n + 1 :, ..., n]
        ratio = (reported[n + 1 :] + 1) / (medians[then] + 1)
        size = np.minimum(np.abs(ratio**_POWER - 1) / _POWER / scale[then], _LARGEST_ERROR)
        weights[now] = np.where(np.isnan(size), 0, medians[then] / (medians[then] + 10))
        errors[now] = np.nan_to_num(size) * weights[now]
    errors, weights = _remember(errors), _remember(weights)
    pooled = errors.sum(axis=1, keepdims=True) + _POOLED_ERRORS * _UNTESTED
    pooled /= weights.sum(axis=1, keepdims=True) + _POOLED_ERRORS
    factor = (errors + _OWN_ERRORS * pooled) / (weights + _OWN_ERRORS)
    return _QUARTILES[:, None] * scale * factor[..., np.minimum(horizons, MODELLED_WEEKS) - 1]


def _remember(values: Array) -> Array:
    """Add up the latest origins with fading weights, half of each shared among the horizons."""
    values = (values + values.mean(axis=-1, keepdims=True)) / 2
    total = values.copy()
    for age in range(1, WEEKS):
        total[age:] += _MEMORY**age * values[:-age]
    return total


def spread_out(medians: Array, spreads: Array, population: Array) -> Array:
    """Return one region's quantiles, by origin, target, horizon and level."""
    t = stdtrit(_TAILS, LEVELS) / stdtrit(_TAILS, 0.75)
    errors = spreads[..., None] * t
    # Below the median the scale is logarithmic: the Box-Cox one would take thousands down to 0.
    ratios = (1 + _POWER * np.maximum(errors, 0)) ** (1 / _POWER) * np.exp(np.minimum(errors, 0))
    most = np.where(np.isnan(population), np.inf, population)[:, None, None, None]
    return np.clip((medians[..., None] + 1) * ratios - 1, 0, most)


def forecast_ensemble(snapshots: Array, weeks: int) -> tuple[Array, Array]:
    """Return the medians and their spreads, which `spread_out` turns into quantiles."""
    medians = find_medians(snapshots, weeks)
    return medians[..., :weeks], find_spreads(snapshots, medians)[..., :weeks]
