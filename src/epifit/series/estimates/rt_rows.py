"""Rt by every method, as columns with a value for each date of a series."""

from dataclasses import dataclass, replace

import numpy as np

from epifit.arrays import Array, Z, smooth_over, trailing_sum
from epifit.assumptions import assume
from epifit.series.estimates import rt
from epifit.series.estimates.intervals import delay_weights, serial_weights, trim
from epifit.series.estimates.renewal import fit_r
from epifit.series.noise import scatter_scale
from epifit.series.readings import Prepared
from epifit.series.reports import Reports
from epifit.series.series import Series
from epifit.settings.analysis import Analysis
from epifit.settings.periods import SerialInterval

Columns = dict[str, Array]

_WARM_UP_DAYS = 84  # before the window; earlier days no longer move its R
_WHOLE_DAYS_SD = 0.005  # what counting in whole days costs, however many the cases
_CHANCE_DAYS = 5  # the sd of a bell about as wide as the fortnight over which the curve averages R
_LARGEST_LOG = 10.0
_MOMENTUM = 0.6  # of R's steps; with more, the interval misses more sudden changes
_HASTE = 3.5  # chosen on the outbreaks of `python -m tests.benchmarks.closed_groups`


def estimate_rt(prepared: Prepared, analysis: Analysis) -> dict[str, Columns]:
    series = prepared.as_reported
    values, assumed = series.cases.values, assume(analysis)
    if series.kind == "active" or not (values > 0).any() or not (serial := assumed.serial):
        return {}  # every method needs new cases and a serial interval
    if series.step.is_coarse:
        return {}
    delay = delay_weights(analysis.reporting_delay)
    estimates = _estimate_windows(series, serial)
    if renewal := estimate_renewal(prepared.readings, serial, delay):
        estimates = {"renewal": renewal} | estimates
    few = trailing_sum(values, assumed.generation_weeks * 7 // series.step) < rt.FEWEST_WEEKLY
    few &= series.region.unit == "count"
    doubt, positions = prepared.evidence["cases"].doubt, np.arange(len(values))
    for method, rows in estimates.items():
        doubts = {"implausible": rows["rt"] > assumed.disease.highest_r, "few_cases": few}
        if method == "renewal":
            # Fewer than half of these days' infections have been reported yet.
            unseen = np.searchsorted(np.cumsum(delay), 0.5) / series.step
            doubts["little_data"] = positions >= series.complete - unseen
        if doubt:
            doubts[doubt.kind] = positions >= doubt.first
        known = ~np.isnan(rows["rt"])
        rows["warnings"] = np.select([mask & known for mask in doubts.values()], list(doubts), "")
    return estimates


def _estimate_windows(series: Series, serial: SerialInterval) -> dict[str, Columns]:
    """Cori's method and the weekly ratio, which both take a week of repaired counts."""
    values, step = series.cases.values, series.step
    daily = values if step == 1 else rt.spread_weeks(values)
    first = int(np.argmax(daily > 0))
    brought = _spread_imported(series)
    estimate = rt.cori(daily[first:], serial_weights(serial), brought[first:])
    shape, rate = (
        np.append(np.full(first, np.nan), part)[step - 1 :: step]
        for part in (estimate.shape, estimate.rate)
    )
    # Earlier cases are unknown where the data open mid-epidemic, which inflates the first values.
    if first == 0 or np.isnan(daily[first - 1]):
        opens_high = daily[first] >= 10 or series.cases.repair.opening is not None
        shape[: (first + int(serial.mean + 3 * serial.sd) + 7) // step * opens_high] = np.nan
    estimate = rt.CoriEstimate(shape, rate)
    scale = scatter_scale(values[series.window], series.dates[series.window], step)
    names = ("rt", "lower", "upper", "wide_lower", "wide_upper")
    bounds = (
        estimate.mean,
        *estimate.interval(),
        *estimate.wide_interval(scale, step, serial.mean),
    )
    return {
        "cori": dict(zip(names, bounds, strict=True)),
        "weekly-ratio": {"rt": rt.weekly_ratio(daily, serial.mean)[step - 1 :: step]},
    }


def _spread_imported(series: Series) -> Array:
    dated = (
        np.zeros(len(series.dates)) if series.imported is None else np.maximum(series.imported, 0)
    )
    return np.repeat(dated / series.step, series.step)


@dataclass(frozen=True)
class _LogR:
    """From the series' first day on, with NaN where there is no estimate."""

    value: Array
    margin: Array


def estimate_renewal(
    readings: list[Series], serial: SerialInterval, delay: Array
) -> Columns | None:
    """The value is that of the likelier reading of the newest reports. The interval holds both.

    A weighted mixture is too narrow under a nowcast: on four data sets it held the later estimate
    in 79% to 94%, against 85% to 98%.
    """
    fits = [_fit_reading(reading, serial, delay) for reading in readings]
    if not (found := [fit for fit in fits if fit]):
        return None
    logs = {
        "rt": found[0].value,
        "lower": np.min([fit.value - fit.margin for fit in found], axis=0),
        "upper": np.max([fit.value + fit.margin for fit in found], axis=0),
    }
    dated = slice(readings[0].step - 1, None, readings[0].step)
    rows = {name: np.exp(np.minimum(days[dated], _LARGEST_LOG)) for name, days in logs.items()}
    return rows | {"wide_lower": rows["lower"], "wide_upper": rows["upper"]}


def take_local(
    series: Series, reports: Reports, first: int, days: int, delay: Array
) -> tuple[Reports, Array | None]:
    """Return the reports since the day `first` without imported cases, and those by infection."""
    if series.imported is None:
        return reports, None
    daily = _spread_imported(series)[first : first + days]
    totals = np.append(0, np.cumsum(daily))
    local = reports.counts - (totals[reports.last + 1] - totals[reports.first])
    lag = delay @ np.arange(len(delay))
    # They were infected a delay before their report. The newest are taken to go on as lately.
    imported = np.interp(np.arange(days) + lag, np.arange(days), daily, right=daily[-7:].mean())
    return replace(reports, counts=np.maximum(local, 0)), imported


def _fit_reading(series: Series, serial: SerialInterval, delay: Array) -> _LogR | None:
    reports, step = series.cases.reports, series.step
    if not (reports.counts > 0).any():
        return None
    first = max(reports.first[reports.counts > 0][0], series.window.start * step - _WARM_UP_DAYS)
    reports, days = reports.since(first), series.complete * step - first
    if len(reports) < 2 or reports.spans.sum() < 7:
        return None
    length = len(trim(serial_weights(serial, serial.mean_sd)))
    reports, imported = take_local(series, reports, first, days, delay)
    weights = trim(serial_weights(serial), max(length, 2))
    curve = fit_r(reports, days, weights, delay, serial.mean, _MOMENTUM, imported, _HASTE)
    log_r = curve.log_r()
    # The curve gives the R that happened. By Poisson chance, that departs from the expected one.
    infections = smooth_over(np.exp(curve.logs), _CHANCE_DAYS)[-days:]
    variance = curve.solution.variances(log_r) + 1 / (infections + 1) + _WHOLE_DAYS_SD**2
    if serial.mean_sd:
        shorter, longer = (
            curve.log_r(trim(serial_weights(serial, side * serial.mean_sd), length)).residuals
            for side in (-1, 1)
        )
        variance += ((longer - shorter) / 2) ** 2
    padding = (first, len(series.dates) * step - first - days)
    value, margin = (
        np.pad(part, padding, constant_values=np.nan)
        for part in (log_r.residuals, Z * np.sqrt(variance))
    )
    return _LogR(value, margin)
