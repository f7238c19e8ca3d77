"""The forecasting that each region does alone. A live forecast is a backtest of one origin."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from epifit.arrays import LEVELS, Array, random_stream
from epifit.assumptions import assume
from epifit.errors import EpifitError, explain
from epifit.fitting.fit import Outbreak, fit, fit_recent
from epifit.fitting.parameters import require_periods
from epifit.fitting.renewal_fit import RenewalFit
from epifit.fitting.renewal_waves import split
from epifit.fitting.wave_fit import WaveFit
from epifit.fitting.weeks_ahead import expect_weeks
from epifit.forecasting.learned.features import HISTORY_WEEKS
from epifit.forecasting.origins import weekly_totals
from epifit.forecasting.quantiles import forecast_baseline, forecast_fit
from epifit.forecasting.snapshot import (
    CASES,
    EARLIER_ORIGINS,
    SNAPSHOT,
    look_back,
    take_history,
    take_snapshot,
    take_totals,
    take_visits,
)
from epifit.models.flows import Model
from epifit.models.library import WAVES
from epifit.observations.panel import Panel
from epifit.observations.signals import TARGETS
from epifit.series.estimates.trend import assess_trend
from epifit.series.prepare import prepare
from epifit.series.readings import Prepared
from epifit.series.region_waves import whole_window
from epifit.series.series import Series
from epifit.settings.analysis import Analysis
from epifit.task import Task


class Origin(NamedTuple):
    """What one region knew at one origin."""

    snapshot: Array
    known: Panel
    prepared: Prepared
    waves: RenewalFit | None


def take_origin(task: Task, row: int, origin: np.datetime64, backtest: bool) -> Origin | None:
    """Return None before the first case, which the series' own note tells of."""
    whole = task.analysis.model_copy(update={"start": None, "last_weeks": None})
    known = (task.known_at(origin) if backtest else task.known).take([row])
    try:
        prepared = prepare(known, 0, whole)
    except EpifitError:
        return None
    rng = random_stream(task.seed, known.regions[0].name, origin)
    waves = _fit_recent(prepared.likeliest, whole, rng)
    snapshot = take_snapshot(prepared, waves, assume(whole).serial)
    if known.kind != "active":
        trend = assess_trend(prepared, assume(whole).generation_days)
        snapshot["chance_growing"] = trend.probability
        snapshot["trend_growth"] = trend.rate * known.step.block
    return Origin(snapshot, known, prepared, waves)


def forecast_region(task: Task, row: int, origins: Array, backtest: bool) -> dict[str, Array]:
    """Return one region's snapshots, its histories and visits by origin, and its quantiles.

    Those are in events, by model (the baseline last), origin, target and horizon.
    NaN marks what is not there, and `problems` reports a fault of epifit's own.
    """
    shape = len(task.models) + 1, len(origins), len(TARGETS), task.analysis.forecast_weeks
    found = {
        "snapshots": np.full((len(origins), EARLIER_ORIGINS + 1), np.nan, SNAPSHOT),
        "histories": np.full((len(origins), HISTORY_WEEKS), np.nan, np.float32),
        "totals": np.full((len(origins), 4, HISTORY_WEEKS), np.nan, np.float32),
        "visits": np.full((len(origins), HISTORY_WEEKS), np.nan, np.float32),
        "quantiles": np.full((*shape, len(LEVELS)), np.nan),
    }
    problem = ""
    try:
        for number, origin in enumerate(origins):
            if not (stood := take_origin(task, row, origin, backtest)):
                continue
            found["snapshots"][number] = look_back(stood.prepared, stood.snapshot)
            silent = np.isnan(stood.snapshot["silence"])
            if not silent[CASES] and (not backtest or task.was_published(origin)):
                found["histories"][number] = take_history(stood.prepared.likeliest)
                found["totals"][number] = take_totals(stood.prepared)
                found["visits"][number] = take_visits(stood.known)
                fitted = {} if backtest else task.weeks_ahead.get(row, {})
                _forecast_models(task, stood, origin, fitted, found["quantiles"][:, number])
                found["quantiles"][:, number, silent] = np.nan
    except Exception as error:  # one region must not stop the others
        problem = explain(error)
        for values in found.values():
            values[:] = np.nan
    return found | {"problems": np.array(problem)}


def _forecast_models(
    task: Task, stood: Origin, origin: np.datetime64, fitted: Mapping[str, Array], quantiles: Array
) -> None:
    """`fitted` holds the weeks ahead of the models that have been fitted to these counts."""
    name, weeks = stood.known.regions[0].name, task.analysis.forecast_weeks
    for place, (target, evidence) in enumerate(stood.prepared.evidence.items()):
        step, is_level = stood.known.step, stood.known.is_level(0, target)
        totals = weekly_totals(evidence.so_far, step, is_level) * (step.a_week if is_level else 1)
        rng = random_stream(task.seed, name, origin, target)
        quantiles[-1, place] = forecast_baseline(totals, weeks, rng)
    # The fits give new cases by week.
    if stood.known.kind == "active" or stood.known.step.is_coarse:
        return
    outbreak = cache(lambda: _open_window(stood, task.analysis))
    for place, model in enumerate(task.models):
        rng = random_stream(task.seed, name, origin, model.name)
        with suppress(EpifitError):  # too little to fit; summary.csv gives the reason
            if (expected := fitted.get(model.name)) is None:
                part, series = _choose_fit(model, stood, outbreak, rng)
                expected = expect_weeks(part, part.draw(series.last_day + 7 * weeks), series, weeks)
            quantiles[place] = forecast_fit(expected, stood.snapshot, rng)


def _open_window(stood: Origin, analysis: Analysis) -> Outbreak:
    """The ensemble sees all the counts, and a model those from the analysis's start."""
    series = stood.prepared.likeliest
    if analysis.start or analysis.last_weeks:
        series = prepare(stood.known, 0, analysis).likeliest
    return Outbreak(series, analysis)


def _fit_recent(series: Series, analysis: Analysis, rng: np.random.Generator) -> RenewalFit | None:
    """Fit `seir-waves` to the latest weeks, whatever the analysis's `start`."""
    if series.kind == "active" or series.step.is_coarse:
        return None
    with suppress(EpifitError):
        return fit_recent(WAVES, Outbreak(series, analysis), rng)
    return None


def _choose_fit(
    model: Model, stood: Origin, outbreak: Callable[[], Outbreak], rng: np.random.Generator
) -> tuple[WaveFit, Series]:
    if not model.free_r:
        return fit(model, outbreak(), rng, latest=True).parts[-1], outbreak().series
    require_periods(model, outbreak().analysis)
    if stood.waves is None:
        raise EpifitError("too few recent counts")
    return split(stood.waves, [whole_window(stood.waves.series)])[0], stood.waves.series
