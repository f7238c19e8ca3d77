"""The rows that one fit adds to the tables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifit.arrays import or_zero, trailing_sum
from epifit.assumptions import assume
from epifit.fitting.diagnostics import POOR_SHARE, is_beyond, judge_wave
from epifit.fitting.draws import Quantity
from epifit.fitting.findings import Findings, WaveFindings
from epifit.fitting.fit import Fit
from epifit.fitting.peaks import observed_peak, round_bound
from epifit.models.flows import Model
from epifit.models.reproduction import growth_from_r, r_from_growth
from epifit.series.region_waves import CLEARLY
from epifit.series.weeks import longest_silence
from epifit.tables import Output, Rows

_PERIOD_FACTORS = (0.5, 1.0, 1.5)


@dataclass
class Result:
    fit: Fit
    estimate: Findings
    serial_r0: Quantity  # what its growth gives under the serial interval
    deviance: float
    rmsle: float
    misfit: float
    wave_misfits: list[float]
    warnings: dict[str, str]
    holdout: float = np.nan
    criterion: float = np.nan


def describe_failure(region: str, model: str, reason: str) -> Output:
    row = {"region": region, "model": model, "peak_status": "none", "best": False}
    return "summary", row | {"warnings": "not_fitted", "detail": reason}


def describe(result: Result, best: bool) -> Iterator[Output]:
    fit, series, estimate = result.fit, result.fit.series, result.estimate
    key: dict[str, Any] = {"region": series.region.name, "model": fit.model.name}
    yield "summary", key | _summarise(result) | {"best": best}
    yield from ((table, key | rows) for table, rows in _list_waves(result))
    yield "parameters", key | _list_parameters(estimate)
    shown = _choose_days(fit, estimate.first_day)
    dates = series.start + np.arange(len(estimate.curves["cases"][0][shown]))
    for target, band in estimate.curves.items():
        value, lower, upper = (edge[shown] for edge in band)
        rows = {"date": dates, "target": target, "value": value, "lower": lower, "upper": upper}
        if target in ("cases", "deaths"):
            rows["upper"] = np.maximum(np.minimum(upper, series.people or np.inf), value)
            days = series.span * series.step
            rows["smoothed"] = trailing_sum(value, days) / days
        yield "fitted", key | rows
    for compartment, values in estimate.people.items():
        if (known := ~np.isnan(values[shown])).any():
            rows = {
                "date": dates[known],
                "compartment": compartment,
                "people": values[shown][known],
            }
            yield "compartments", key | rows
    if varied := _vary_periods(fit.model, estimate):
        yield "sensitivity", {**key, **varied}


def _choose_days(fit: Fit, first_day: int) -> slice:
    """Where reports have stopped, a curve would run on for months with nothing to hold it."""
    last_report = int(fit.outbreak.observe()["cases"].reports.last[-1])
    step = fit.series.step
    stopped = fit.series.last_day - last_report > step * longest_silence(step)
    return slice(-first_day, last_report + 1 - first_day if stopped else None)


def _list_parameters(estimate: Findings) -> dict[str, Any]:
    part = estimate.first.part
    known = {
        name: quantity
        for name, quantity in estimate.quantities.items()
        if math.isfinite(quantity.value) or math.isfinite(quantity.lower)
    }
    kinds = dict.fromkeys([*part.fitted, "cfr"], "fitted") | dict.fromkeys(
        [*part.fixed, "population"], "fixed"
    )
    rows = dict(zip(Quantity._fields, map(list, zip(*known.values(), strict=True)), strict=True))
    return {"parameter": list(known), "kind": [kinds.get(name, "derived") for name in known]} | rows


def _with_bounds(name: str, values: Any) -> dict[str, Any]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=False))


def _date(fit: Fit, day: float | None) -> np.datetime64 | None:
    return fit.series.start + round(max(day, 0)) if day is not None and np.isfinite(day) else None


def _date_peak(fit: Fit, peak: Quantity) -> list[np.datetime64 | None]:
    bounds = (round_bound(peak.value, bound) for bound in (peak.lower, peak.upper))
    return [_date(fit, day) for day in (peak.value, *bounds)]


def _list_waves(result: Result) -> Iterator[tuple[str, dict[str, Any]]]:
    """Both tables have the region's waves, under the same numbers."""
    fit = result.fit
    pairs = [
        pair
        for pair in zip(result.estimate.waves, result.wave_misfits, strict=True)
        if pair[0].is_wave
    ]
    for number, (found, misfit) in enumerate(pairs, 1):
        rows: dict[str, Any] = {"wave": number, "start_date": _date(fit, found.part.wave.first_day)}
        if fit.model.free_r:
            rows["peak_date"] = _date(fit, found.get("peak_day").value)
            yield (
                "waves",
                rows | {name: found.get(name).value for name in ("peak_new_cases", "highest_R")},
            )
        elif fit.model.infections and (fit.method.by_wave or "pool" in fit.method.parameters):
            yield "wave_fits", rows | _describe_wave(result, found, misfit, number)


def _describe_wave(
    result: Result, found: WaveFindings, misfit: float, number: int
) -> dict[str, Any]:
    fit, limit = result.fit, assume(result.fit.outbreak.analysis).disease.highest_r
    applies = dict.fromkeys(judge_wave(found), True) | {
        "implausible": is_beyond(found.get("R_start"), limit),
        "poor_fit": misfit > POOR_SHARE,
        "few_cases": "few_cases" in result.warnings,
        "mid_epidemic": number == 1 and "mid_epidemic" in result.warnings,
        "not_turned": found.unturned,
        "extrapolated_peak": found.get("peak_day").value > fit.series.last_day + 0.5,
    }
    row = {
        "warnings": ";".join(code for code in applies if applies[code]),
        "end_date": None if found.unturned else _date(fit, found.part.wave.last_day),
    }
    height = () if fit.series.kind == "active" else found.get("peak_new_cases")
    return (
        row
        | _with_bounds("R_start", found.get("R_start"))
        | _with_bounds("peak_date", _date_peak(fit, found.get("peak_day")))
        | _with_bounds("peak_new_cases", height)
        | _with_bounds("pool", found.get("pool"))
        | _with_bounds("final_cases", found.get("wave_cases"))
    )


def _is_past(fit: Fit, estimate: Findings) -> bool:
    """Is no later peak likely, and have the curve and the counts fallen and stayed down?"""
    peak, wave = estimate.get("peak_day"), estimate.highest.part.wave
    curve = estimate.curves["cases"][0][-estimate.first_day :][
        max(round(peak.value), 0) : wave.last_day + 1
    ]
    return bool(
        round_bound(peak.value, peak.upper) <= fit.series.last_day
        and wave.stayed_down
        and CLEARLY * curve[-1] < curve[0]
    )


def _summarise(result: Result) -> dict[str, Any]:
    fit, estimate = result.fit, result.estimate
    row = _with_bounds("R0_serial", result.serial_r0)
    for name in ("R0", "R_last", "final_cases"):
        row |= _with_bounds(name, estimate.get(name))
    if (last := estimate.get("R_last")).value >= 0:
        row["trend"] = (
            "growing" if last.lower > 1 else "shrinking" if last.upper < 1 else "no clear trend"
        )
    dates = _date_peak(fit, estimate.get("peak_day"))
    row["peak_date"], row["peak_lower"], row["peak_upper"] = dates
    row["peak_status"] = "projected" if "extrapolated_peak" in result.warnings else "past"
    if row["peak_date"] is None:
        row["peak_status"] = "unknown" if estimate.highest.unturned else "none"
    elif row["peak_status"] == "past" and not _is_past(fit, estimate):
        row["peak_status"] = "unconfirmed"
    for name in ("peak_new_cases", "peak_infectious", "final_size", "beta", "gamma"):
        row[name] = estimate.get(name).value
    return row | {
        "observed_peak_date": observed_peak(fit.series),
        "end_date": _date(fit, estimate.get("duration_days").value),
        "loss": sum(part.quality.loss for part in fit.parts if part.quality.loss >= 0),
        "rmsle": result.rmsle,
        "holdout_rmsle": result.holdout,
        "qbic": result.criterion,
        "warnings": ";".join(result.warnings),
        "detail": "; ".join(result.warnings.values()),
        "generation_days": _find_generation(fit.model, estimate),
    }


def _find_generation(model: Model, estimate: Findings) -> float:
    infectious = estimate.get("infectious_days").value
    if model.has_lag:
        return infectious / 2  # people infect evenly through a fixed period
    return infectious + float(or_zero(estimate.get("incubation_days").value))


def _vary_periods(model: Model, estimate: Findings) -> Rows | None:
    """Return the R0 that gives the same first growth rate under shorter and longer periods."""
    r0, infectious = estimate.get("R0").value, estimate.get("infectious_days").value
    staged = len(model.infected) > len(model.infectious)
    incubation = estimate.get("incubation_days").value if staged else 0.0
    if not np.isfinite(r0 + infectious + incubation) or model.has_lag:
        return None
    growth = growth_from_r(r0, incubation, infectious)
    pairs = itertools.product(_PERIOD_FACTORS if staged else [1.0], _PERIOD_FACTORS)
    incubations, periods = (np.array(list(pairs)) * [incubation, infectious]).T
    r = r_from_growth(growth, incubations, periods)
    return {
        "incubation_days": incubations if staged else None,
        "infectious_days": periods,
        "R0": np.where(r > 0, r, np.nan),
    }
