"""Fit a region's models, compare them, and give the rows of their tables."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from epifit.arrays import random_stream
from epifit.errors import EpifitError, explain
from epifit.fitting.comparison import WeeklyCases, holdout_error, smoothed_error
from epifit.fitting.diagnostics import denies_growth, find_warnings, imply_r0, name_cure
from epifit.fitting.effect_rows import describe_effects
from epifit.fitting.findings import collect
from epifit.fitting.fit import Outbreak, fit
from epifit.fitting.own_unit import in_own_unit
from epifit.fitting.result_rows import Result, describe, describe_failure
from epifit.fitting.weeks_ahead import expect_weeks
from epifit.models.flows import Model
from epifit.models.library import describe_unused
from epifit.observations.panel import Panel
from epifit.series.prepare import prepare
from epifit.settings.analysis import Analysis
from epifit.tables import Output
from epifit.task import Task


def describe_fits(task: Task, row: int) -> list[Output]:
    results, outputs = fit_region(task.known, row, task.models, task.analysis, task.seed)
    weeks = task.analysis.forecast_weeks
    for result in results:
        fitted = result.fit
        if weeks and not fitted.model.free_r:  # a forecast makes its own renewal fit
            expected = expect_weeks(fitted.parts[-1], result.estimate.latest, fitted.series, weeks)
            task.weeks_ahead.setdefault(row, {})[fitted.model.name] = expected
    return [*outputs, *describe_effects(task.known, row, task.analysis, task.seed)]


def fit_region(
    counts: Panel, row: int, models: Sequence[Model], analysis: Analysis, seed: int
) -> tuple[list[Result], list[Output]]:
    """A model that fails gets a row with its reason, and the others go on."""
    name = counts.regions[row].name
    results: dict[str, Result] = {}
    failures: dict[str, str] = {}
    try:
        prepared = prepare(counts, row, analysis)
        outbreak = Outbreak(prepared.readings[0], analysis)
        others = [Outbreak(reading, analysis, outbreak.waves) for reading in prepared.readings[1:]]
        weeks = WeeklyCases(outbreak)
    except Exception as error:
        return [], [describe_failure(name, model.name, explain(error)) for model in models]
    earlier, unused = _hold_out(counts, row, outbreak), describe_unused(analysis, models)
    for model in models:
        rng = random_stream(seed, name, model.name)
        try:
            results[model.name] = result = _judge(model, outbreak, others, weeks, rng)
            with suppress(EpifitError):  # too little may be left to fit
                result.holdout = (
                    holdout_error(fit(model, earlier, rng, True), outbreak) if earlier else np.nan
                )
        except Exception as error:
            results.pop(model.name, None)
            failures[model.name] = explain(error)
            continue
        if prepared.evidence["cases"].doubt:
            result.warnings["newest_in_doubt"] = "the intervals hold both readings of the last days"
        if unused:
            result.warnings["unused_parameter"] = unused
    best = _choose_best(list(results.values()), weeks)
    _advise(list(results.values()))
    outputs: list[Output] = []
    for model in models:
        if model.name in failures:
            outputs.append(describe_failure(name, model.name, failures[model.name]))
        else:
            rows = describe(results[model.name], results[model.name] is best)
            outputs += in_own_unit(rows, outbreak.series)
    for reason in dict.fromkeys(failures.values()):
        names = ", ".join(model for model in failures if failures[model] == reason)
        note = {"region": name, "kind": "not_fitted", "detail": f"{names}: {reason}"}
        outputs.append(("data_notes", note))
    return list(results.values()), outputs


def _hold_out(counts: Panel, row: int, whole: Outbreak) -> Outbreak | None:
    """Return the counts as they stood before the held-out days, repaired without them."""
    series, analysis = whole.series, whole.analysis
    if not analysis.holdout_days:
        return None
    same_start = analysis.model_copy(update={"start": series.start.item(), "last_weeks": None})
    try:
        earlier = counts.until(series.dates[-1] - analysis.holdout_days)
        return Outbreak(prepare(earlier, row, same_start).as_reported, same_start)
    except EpifitError:
        return None


def _judge(
    model: Model,
    outbreak: Outbreak,
    others: list[Outbreak],
    weeks: WeeklyCases,
    rng: np.random.Generator,
) -> Result:
    fitted, rivals = fit(model, outbreak, rng), []
    for other in others:
        with suppress(EpifitError):  # the other reading may leave too little to fit
            rivals.append(fit(model, other, rng, latest=True))
    estimate = collect(fitted, 7 * outbreak.analysis.forecast_weeks, rivals)
    curve = estimate.curves["cases"][0], estimate.first_day
    spans = [(part.wave.first_day, part.wave.last_day) for part in fitted.parts]
    misfit, *by_wave = weeks.misfits(*curve, [(0, outbreak.series.last_day), *spans])
    error, serial_r0 = fitted.parts[0].quality.rmsle, imply_r0(fitted, estimate)
    return Result(
        fitted,
        estimate,
        serial_r0,
        weeks.deviance(*curve),
        smoothed_error(outbreak, *curve) if error is None else error,
        misfit,
        by_wave,
        find_warnings(fitted, estimate, serial_r0, misfit, weeks.total),
    )


def _advise(results: list[Result]) -> None:
    """Only a model that was fitted here, and follows the counts plausibly, is named as a cure."""
    sound = [r for r in results if not {"poor_fit", "implausible"} & r.warnings.keys()]
    closer = min(sound, key=lambda r: r.misfit).fit.model.name if sound else None
    for result in results:
        if "poor_fit" in result.warnings:
            result.warnings["poor_fit"] += ": " + name_cure(result.fit, result.estimate, closer)


def _choose_best(results: list[Result], weeks: WeeklyCases) -> Result | None:
    criteria = weeks.criteria(
        [result.deviance for result in results],
        [sum(part.quality.complexity for part in result.fit.parts) for result in results],
    )
    for result, criterion in zip(results, criteria, strict=True):
        result.criterion = criterion
    ranks = [
        [
            "implausible" in r.warnings,
            denies_growth(r.fit, r.estimate),
            np.nan_to_num(r.holdout, nan=np.inf),
            "poor_fit" in r.warnings,
            np.nan_to_num(r.criterion, nan=np.inf),
        ]
        for r in results
    ]
    return results[ranks.index(min(ranks))] if results else None
