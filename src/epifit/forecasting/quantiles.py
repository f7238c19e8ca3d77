"""The forecasts that stand beside the ensemble's: the flat baseline, and a fitted model's own."""

from typing import TYPE_CHECKING

import numpy as np

from epifit.arrays import LEVELS, Array
from epifit.forecasting import paths
from epifit.observations.signals import TARGETS

if TYPE_CHECKING:
    from epifit.fitting.wave_fit import WaveFit
    from epifit.series.series import Series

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


def forecast_fit(
    fit: "WaveFit", series: "Series", weeks: int, snapshot: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Return quantiles by target and horizon, from the fit's uncertainty and the counts' noise."""
    people, draws, dates = (
        series.people or 1e10,
        fit.draw(series.last_day + 7 * weeks),
        series.step.a_week,
    )
    ahead = {
        t: draws.resample(draws.curves[t])[:, 1:] for t in ("cases", "deaths") if t in draws.curves
    }
    if "deaths" not in ahead:
        # None died so far, which Jeffreys's prior turns into a small cfr.
        so_far = np.maximum(ahead["cases"][: -7 * weeks].sum(axis=0), 1)
        ahead["deaths"] = ahead["cases"] * rng.gamma(0.5, size=len(so_far)) / so_far
    quantiles: dict[str, Array] = {}
    for target, daily in ahead.items():
        means = daily[-7 * weeks :].reshape(weeks, 7, -1).sum(axis=1)
        means = means[:, np.isfinite(means).all(axis=0)]
        if means.size and series[target].exists:
            means, noise = (
                np.tile(np.clip(means, 1e-9, people), _NOISE_DRAWS),
                fit.noise.get(target),
            )
            # Poisson counts around a gamma rate have the variance that the fit measured.
            variance = dates * noise.variance(means / dates) if noise else means
            excess = np.maximum(variance / means - 1, 1e-6)
            rates = np.minimum(rng.gamma(means / excess, excess), people)
            sampled, place = rng.poisson(rates).T, TARGETS.index(target)
            sampled = paths.under_readings(sampled, snapshot, place, rng)
            left = people - snapshot["weeks"][place].sum()
            quantiles[target] = paths.take_quantiles(paths.run_out(sampled, max(left, 0)))
    return quantiles
