"""What emergency visits say of the coming admissions.

People reach the emergency room before the ward, and are more in number. So where visits have just
moved apart from admissions, admissions mostly follow. `make train` fits by how much.
"""

import numpy as np

from epifit.arrays import Array, nan_mean
from epifit.assumptions import Hub
from epifit.forecasting.learned.member import Learned
from epifit.forecasting.learned.model import load_model
from epifit.forecasting.learned.predictors import Arrays

STEADYING = 5  # a count that is added before a ratio
_WEEKS = 4  # over which the usual ratio of visits to admissions is taken
_TELLING_VISITS, _WIDEST_GAP = 30.0, 0.7


def measure_gaps(
    arrays: Arrays, admissions: Array, visits: Array, origins: Array, hub: Hub | None
) -> tuple[Array, Array]:
    """Return, by origin, region and horizon, four logs of how far visits stand above admissions.

    They are the gap in the last week and that between the two series' own forecasts, each for the
    region and for all regions. Without visits they are 0. The admissions' forecast comes second.
    """
    admissions_ahead, visits_ahead = (
        Learned.of(weeks, origins, hub).medians(arrays) for weeks in (admissions, visits)
    )
    ratios = np.log(
        (visits[..., -_WEEKS - 1 :] + STEADYING) / (admissions[..., -_WEEKS - 1 :] + STEADYING)
    )
    ahead = np.log((visits_ahead + STEADYING) / (admissions_ahead + STEADYING))
    now = ratios[..., -1] - nan_mean(ratios[..., :-1])
    gaps = np.stack(
        np.broadcast_arrays(now[..., None], ahead - nan_mean(ratios[..., 1:])[..., None]), axis=-1
    ).clip(-_WIDEST_GAP, _WIDEST_GAP)
    size = nan_mean(visits[..., -_WEEKS:])[..., None, None]
    weights = np.nan_to_num(size / (size + _TELLING_VISITS)) * np.isfinite(gaps)
    local = np.nan_to_num(gaps) * weights
    pooled = local.sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1)
    return np.concatenate(np.broadcast_arrays(local, pooled), axis=-1), admissions_ahead


def find_shifts(admissions: Array, visits: Array, origins: Array, hub: Hub | None) -> Array:
    """Return the log by which visits move each forecast, by origin, region and horizon."""
    if np.isnan(visits[..., -1]).all():
        return np.zeros((*visits.shape[:2], 1))
    gaps = measure_gaps(load_model(), admissions, visits, origins, hub)[0]
    return np.asarray((gaps * load_model()["visits"]).sum(axis=-1))


def follow_visits(quantiles: Array, shifts: Array) -> Array:
    """Move one forecast's quantiles, by horizon and level."""
    return np.asarray(quantiles * np.exp(shifts)[:, None])
