"""Forecasts as quantiles: the levels, the flat baseline, and a fitted model's own."""

from typing import TYPE_CHECKING

import numpy as np

from epifit.arrays import LEVELS, Array

if TYPE_CHECKING:
    from epifit.fitting.wave_fit import WaveFit
    from epifit.series.series import Series

_NOISE_DRAWS, _BASELINE_DRAWS = 8, 2000


def _take_quantiles(draws: Array) -> Array:
    return np.asarray(np.quantile(np.sort(draws), LEVELS, axis=1).T)  # sorted, it is far quicker


def forecast_baseline(totals: Array, weeks: int, rng: np.random.Generator) -> Array:
    """Return quantiles by horizon around the last of the weekly totals, which may hold NaN."""
    known = totals[~np.isnan(totals)]
    if not len(known):
        return np.full((weeks, len(LEVELS)), np.nan)
    changes = np.diff(totals[np.argmax(totals > 0) :])
    changes = changes[~np.isnan(changes)]
    changes = np.concatenate([changes, -changes]) if len(changes) else np.zeros(2)
    sums = np.cumsum(rng.choice(changes, (weeks, _BASELINE_DRAWS)), axis=0)
    spread = _take_quantiles(np.hstack([sums, -sums]))
    spread[0] = _take_quantiles(changes[None])[0]  # one step needs no drawing
    return np.maximum(max(known[-1], 0) + spread, 0)


def forecast_fit(
    fit: "WaveFit", series: "Series", weeks: int, rng: np.random.Generator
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
            quantiles[target] = np.minimum(_take_quantiles(rng.poisson(rates)), people)
    return quantiles


def probability_above(quantiles: Array, value: float) -> float:
    """Return the chance of a count above `value`: 1% to 99%, as the outer quantiles are."""
    # Counts are whole, so "above" begins half a count higher.
    return float(1 - np.interp(np.round(value) + 0.5, quantiles, LEVELS))


def mix_readings(quantiles: Array, ratio: float, chance: float) -> Array:
    """Mix each row of quantiles with itself times `ratio`, which has this chance."""
    mixed = quantiles.copy()
    for row in np.ndindex(quantiles.shape[:-1]):
        own = quantiles[row]
        if np.isfinite(own).all():
            other = np.maximum((own + 1) * ratio - 1, 0)
            values = np.sort(np.concatenate([own, other]))
            below = [np.interp(values, part, LEVELS, 0, 1) for part in (own, other)]
            mixed[row] = np.interp(LEVELS, (1 - chance) * below[0] + chance * below[1], values)
    return mixed
