"""The forecasts that stand beside the ensemble's: the flat baseline, and a fitted model's own."""

import numpy as np

from epifit.arrays import LEVELS, Array
from epifit.fitting.parameters import UNBOUNDED_PEOPLE
from epifit.forecasting import paths

_NOISE_DRAWS, _BASELINE_DRAWS = 8, 2000


def forecast_baseline(totals: Array, weeks: int, rng: np.random.Generator) -> Array:
    """Return quantiles by horizon around the last of the weekly totals, which may hold NaN."""
    known = totals[~np.isnan(totals)]
    if not len(known):
        return np.full((weeks, len(LEVELS)), np.nan)
    changes = np.diff(totals[np.argmax(totals > 0) :])
    changes = changes[~np.isnan(changes)]
    changes = np.concatenate([changes, -changes]) if len(changes) else np.zeros(2)
    sums = np.cumsum(rng.choice(changes, (weeks, _BASELINE_DRAWS)), axis=0)
    spread = paths.take_quantiles(np.hstack([sums, -sums]).T)
    spread[0] = np.quantile(changes, LEVELS)  # one step needs no drawing
    return np.maximum(max(known[-1], 0) + spread, 0)


def forecast_fit(expected: Array, snapshot: Array, rng: np.random.Generator) -> Array:
    """Return quantiles by target and horizon, from the fit's uncertainty and the counts' noise.

    `expected` is what `fitting.weeks_ahead.expect_weeks` gives.
    """
    people = np.nan_to_num(snapshot["population"], nan=UNBOUNDED_PEOPLE)
    quantiles = np.full((*expected.shape[1:3], len(LEVELS)), np.nan)
    for place, moments in enumerate(expected.swapaxes(0, 1)):
        if (sound := ~np.isnan(moments[0]).any(axis=0)).any():
            means, variances = np.tile(moments[..., sound], _NOISE_DRAWS)
            # Poisson counts around a gamma rate have the variance that the fit measured.
            excess = np.maximum(variances / means - 1, 1e-6)
            sampled = rng.poisson(np.minimum(rng.gamma(means / excess, excess), people)).T
            sampled = paths.under_readings(sampled, snapshot, place, rng)
            left = people - snapshot["weeks"][place].sum()
            quantiles[place] = paths.take_quantiles(paths.run_out(sampled, max(left, 0)))
    return quantiles
