"""The medians of the growth member and of deaths. Arrays are origin by region by horizon.

All arithmetic is on log(1 + count), and the regions of one origin are pooled.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifit.arrays import Array
from epifit.forecasting.snapshot import CASES, DEATHS, MODELLED_WEEKS, WEEKS


class Tuning(NamedTuple):
    """`make train` fits these, starting from the round values here."""

    model_share: float = 0.5  # of the growth rate: that of `seir-waves`
    latest_share: float = 0.1  # that of the latest days
    pooled_share: float = 0.3  # that of the other regions
    damping: float = 0.8  # of growth, a week
    own_pull: float = 0.05  # toward the region's recent level
    pooled_pull: float = 0.08  # toward the others' level, where all are alike
    alike_spread: float = 0.7  # of the logs of the regions' rates, at which that pull is a third
    prompt_lag: float = 1.5  # weeks from a case to a death
    slow_lag: float = 3.5
    lag_sd: float = 1.0
    memory: float = 0.3  # the weight of a week's deaths beside the next week's
    prompt_elasticity: float = 0.9  # deaths move less than cases do
    slow_elasticity: float = 0.6
    slow_odds: float = 0.5  # their log, before the last weeks speak
    own_evidence: float = 1.0
    pooled_evidence: float = 2.0
    waves_share: float = 0.3  # of the deaths that `seir-waves` expects
    common_share: float = 0.2  # of the other regions' ratio of deaths to cases
    pooled_drift: float = 0.5  # of that ratio's latest change, a week
    drift: float = 0.0
    steady_error: float = 0.1  # the scale of errors, always
    rough_error: float = 0.2  # and per unit of the weeks' roughness
    error_memory: float = 0.5  # the weight of an error beside that of the next week
    own_errors: float = 5.0  # the number at which a region's own have half weight
    cases_quartile: float = 0.9  # in mean absolute errors
    deaths_quartile: float = 0.8


_TELLING_CASES, _TELLING_DEATHS = 100, 10  # a week's count at which its trend has half weight
_LAGS = np.arange(6)
_FEWEST_TO_POOL = 3


def _mean_of_regions(values: Array, weights: Array) -> Array:
    """Return the weighted mean over regions, as a column."""
    weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
    total = np.nansum(values * weights, axis=1, keepdims=True)
    return total / (weights.sum(axis=1, keepdims=True) + 1)  # thin evidence counts for less


def _median(values: Array) -> Array:
    """Return the median over regions, as a column. It is NaN where none is known."""
    known = np.sum(~np.isnan(values), axis=1, keepdims=True)
    ordered = np.sort(values, axis=1)
    lower, upper = (np.take_along_axis(ordered, n, 1) for n in ((known - 1) // 2, known // 2))
    return (lower + upper) / 2


def _beside_others(values: Array) -> Array:
    """Return how far each region stands above the median, or 0 where that is unknown."""
    known = np.sum(~np.isnan(values), axis=1, keepdims=True)
    return np.asarray(np.nan_to_num(values - _median(values)) * (known >= _FEWEST_TO_POOL))


def _horizons(snapshots: Array, target: int, weeks: int) -> Array:
    """Count the horizons from the last report."""
    return np.nan_to_num(snapshots["silence"][..., target, None]) + np.arange(1, weeks + 1)


def _level_off(horizons: Array) -> Array:
    """Drifts were tuned for a month ahead, and fade beyond it."""
    beyond = np.maximum(horizons - MODELLED_WEEKS, 0)
    return horizons - beyond + 1 - 0.5**beyond


def forecast_cases(snapshots: Array, weeks: int, tuning: Tuning) -> Array:
    """Damped growth, pulled down where cases stand high."""
    cases = snapshots["weeks"][..., CASES, :]
    logs, h = np.log1p(cases), _horizons(snapshots, CASES, weeks)
    recent = cases[..., -2:].mean(axis=-1)
    weight = recent / (recent + _TELLING_CASES)
    latest = np.clip(snapshots["latest_growth"], -1, 1)
    growth = tuning.model_share * np.clip(snapshots["model_growth"], -1, 1)
    growth += tuning.latest_share * weight * latest + tuning.pooled_share * _mean_of_regions(
        latest, weight
    )
    high = weight * np.clip(logs[..., -1] - logs.mean(axis=-1), 0, 2)
    higher = _beside_others(logs[..., -1] - np.log(snapshots["population"]))
    # Regions whose rates lie far apart, as countries' do, share no level to return to.
    spread = _median(np.where(higher == 0, np.nan, np.abs(higher)))
    alike = np.exp(-(np.nan_to_num(spread / tuning.alike_spread) ** 2))
    higher = alike * np.clip(higher, -1.5, 1.5)
    path = logs[..., -1:] + growth[..., None] * (1 - tuning.damping**h) / (1 - tuning.damping)
    h = _level_off(h)
    path -= (
        tuning.own_pull * high[..., None] * h**1.5
        + tuning.pooled_pull * (weight * higher)[..., None] * h
    )
    return np.expm1(np.maximum(path, 0))


def forecast_deaths(snapshots: Array, cases_ahead: Array, tuning: Tuning) -> Array:
    """Some places report deaths promptly and some late. The last weeks show which this is."""
    prompt, prompt_misfit = _follow_cases(
        snapshots, cases_ahead, tuning, tuning.prompt_lag, tuning.prompt_elasticity
    )
    slow, slow_misfit = _follow_cases(
        snapshots, cases_ahead, tuning, tuning.slow_lag, tuning.slow_elasticity
    )
    evidence = np.nan_to_num(np.log(prompt_misfit / slow_misfit))
    level = snapshots["weeks"][..., DEATHS, -6:].mean(axis=-1)
    pooled = _mean_of_regions(evidence, level / (level + _TELLING_DEATHS))
    share = expit(
        tuning.slow_odds + tuning.own_evidence * evidence + tuning.pooled_evidence * pooled
    )[..., None]
    return np.expm1(np.maximum(share * slow + (1 - share) * prompt, 0))


def _follow_cases(
    snapshots: Array, cases_ahead: Array, tuning: Tuning, lag: float, elasticity: float
) -> tuple[Array, Array]:
    """Return log deaths as a share of earlier cases, and how unsteady that share has been."""
    weeks = cases_ahead.shape[-1]
    cases = np.concatenate([snapshots["weeks"][..., CASES, :], cases_ahead], axis=-1)
    kernel = np.exp(-0.5 * ((_LAGS - lag) / tuning.lag_sd) ** 2)
    windows = np.lib.stride_tricks.sliding_window_view(cases, len(_LAGS), axis=-1)
    delayed = (windows * kernel[::-1]).sum(axis=-1) / kernel.sum() + 1
    past, ahead = delayed[..., :-weeks], delayed[..., -weeks:]
    deaths = snapshots["weeks"][..., DEATHS, len(_LAGS) - 1 :]
    memory = tuning.memory ** np.arange(WEEKS - len(_LAGS), -1, -1)
    level, exposure = ((part * memory).sum(axis=-1) / memory.sum() for part in (deaths, past))

    ratios = np.log1p(deaths) - elasticity * np.log(past)
    change = np.clip(ratios[..., -3:].mean(axis=-1) - ratios[..., -6:-3].mean(axis=-1), -2, 2) / 3
    drift = tuning.drift + tuning.pooled_drift * _mean_of_regions(
        change, level / (level + _TELLING_DEATHS)
    )
    unusual = np.clip(_beside_others(np.log((level + 0.5) / exposure)), -1.5, 1.5)
    common = tuning.common_share * unusual * level / (level + 1)
    h = _level_off(_horizons(snapshots, DEATHS, weeks))
    share = np.log1p(level[..., None] * (ahead / exposure[..., None]) ** elasticity)

    modelled = min(weeks, MODELLED_WEEKS)
    gap = np.log1p(snapshots["model_deaths"][..., :modelled]) - share[..., :modelled]
    gap = np.nan_to_num(np.clip(gap, -1, 1))[..., np.minimum(np.arange(weeks), modelled - 1)]
    path = (
        share + tuning.waves_share * gap + drift[..., None] * h - common[..., None] * np.sqrt(h / 4)
    )
    return path, ratios.var(axis=-1) + 1 / (level + 1) + 0.002
