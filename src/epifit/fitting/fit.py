"""The one way to fit: any model, to each of a region's waves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifit.arrays import find_runs
from epifit.assumptions import assume
from epifit.errors import EpifitError
from epifit.fitting.observation import Observation, observe
from epifit.fitting.parameters import Method, choose_method, is_textbook, require_periods
from epifit.fitting.renewal_fit import RenewalFit
from epifit.fitting.renewal_waves import split
from epifit.fitting.wave_fit import WaveFit
from epifit.models.flows import Model
from epifit.observations.periods import Period
from epifit.series.estimates.early_rise import opens_mid_epidemic
from epifit.series.region_waves import Wave, find_waves, whole_window
from epifit.series.series import Series
from epifit.settings.analysis import Analysis

_MOST_MONTHS = 96  # unless `start` asks for more
_PART_OF_WAVE, _FEWEST_REPORTS = 0.05, 4  # of its top; reports
_RECENT_DAYS = 112  # earlier weeks no longer move the latest R


class Outbreak:
    """One reading of a region's counts, with what all its models share."""

    def __init__(self, series: Series, analysis: Analysis, waves: list[Wave] | None = None) -> None:
        self.series, self.analysis, self._waves = _unsmooth(series, analysis), analysis, waves
        self._observed: dict[tuple[str, bool], dict[str, Observation]] = {}

    @cached_property
    def waves(self) -> list[Wave]:
        return self._waves or find_waves(self.series)

    @cached_property
    def opens_mid_epidemic(self) -> bool:
        return opens_mid_epidemic(self.series, assume(self.analysis))

    def observe(self, fit_to: str | None = None, averaged: bool = False) -> dict[str, Observation]:
        """By default, the reports as the series has them."""
        series = self.series
        key = fit_to or ("infectious" if series.kind == "active" else "new"), averaged
        if key not in self._observed:
            self._observed[key] = {"cases": observe(series, "cases", *key)}
            if series.deaths.exists and key[0] != "infectious":
                self._observed[key]["deaths"] = observe(series, "deaths", *key)
        return self._observed[key]


@dataclass(frozen=True)
class Fit:
    method: Method
    outbreak: Outbreak
    parts: list[WaveFit]  # in order of time

    @property
    def model(self) -> Model:
        return self.method.model

    @property
    def series(self) -> Series:
        return self.outbreak.series


def fit(model: Model, outbreak: Outbreak, rng: np.random.Generator, latest: bool = False) -> Fit:
    """With `latest`, only the last wave is fitted, which is all that the days ahead need."""
    series, analysis = outbreak.series, outbreak.analysis
    require_periods(model, analysis)
    if not len(outbreak.observe()["cases"].reports):
        raise EpifitError("the window has no usable dates after its first day")
    if series.step.is_coarse:
        _require_resolution(model, series)
    method = choose_method(model, series, analysis)
    if model.free_r:
        waves = outbreak.waves[-1:] if latest else outbreak.waves
        first_day = max(min(waves[0].first_day, series.last_day - _RECENT_DAYS), 0)
        whole = RenewalFit(method, series, outbreak.observe(), first_day, rng)
        return Fit(method, outbreak, [*split(whole, waves)])
    # lmfit takes over a second to import.
    from epifit.fitting.compartment_fit import CompartmentFit, LevelFit
    from epifit.fitting.problem import Problem

    observed = outbreak.observe(method.fit_to, averaged=method.textbook)
    waves = outbreak.waves if method.by_wave else [whole_window(series)]
    parts: list[WaveFit] = []
    for wave in waves[-1:] if latest else waves:
        if wave.has_shape or len(waves) == 1:
            problem = Problem(method, series, wave, observed)  # it says if the reports are too few
        parts.append(CompartmentFit(problem) if wave.has_shape else LevelFit(wave, observed))
    return Fit(method, outbreak, parts)


def fit_recent(model: Model, outbreak: Outbreak, rng: np.random.Generator) -> RenewalFit:
    """Fit the renewal model to the latest weeks alone, as a forecast does at each origin."""
    series = outbreak.series
    first_day = max(series.last_day - _RECENT_DAYS + series.step, 0)
    method = choose_method(model, series, outbreak.analysis)
    return RenewalFit(method, series, outbreak.observe(), first_day, rng)


def _unsmooth(series: Series, analysis: Analysis) -> Series:
    """People ill and months have no weekday pattern to remove, and a mean would flatten a peak."""
    if series.step.is_coarse:
        latest = series.dates[-_MOST_MONTHS:][0] if not analysis.start else series.start
        return replace(series, smoothing_days=1, start=max(series.start, latest))
    if series.kind == "active" and not (analysis.smoothing_days or is_textbook(series, analysis)):
        return replace(series, smoothing_days=1)
    return series


def _require_resolution(model: Model, series: Series) -> None:
    if series.step is Period.YEAR or model.free_r:
        raise EpifitError(f"{series.step.adjective} counts are too far apart for this model")
    values = np.nan_to_num(series.cases.values[series.window])
    top = int(values.argmax())
    runs = find_runs(values > _PART_OF_WAVE * values[top])
    width = next((stop - first for first, stop in runs if first <= top < stop), 0)
    if width < _FEWEST_REPORTS:
        raise EpifitError(
            f"the highest wave spans {series.step.count(width)}, and a fit needs {_FEWEST_REPORTS}"
        )
