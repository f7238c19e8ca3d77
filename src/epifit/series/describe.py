"""The rows that one region adds to the tables of series, growth and Rt."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from epifit.arrays import Array, trailing_sum
from epifit.errors import explain
from epifit.series import growth, rt
from epifit.series.noise import scatter_scale, weekday_factors, weekday_of
from epifit.series.prepare import TARGETS, Series, prepare_series
from epifit.settings.analysis import Analysis
from epifit.sources.counts import Counts
from epifit.tables import Output, Rows

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_RECENT_DAYS = 28


def describe_region(counts: Counts, row: int, analysis: Analysis) -> list[Output]:
    """A region that fails gets a note with its reason, and the others go on."""
    try:
        return list(_describe_series(prepare_series(counts, row, analysis), analysis))
    except Exception as error:
        name = counts.regions[row].name
        return [("data_notes", {"region": name, "kind": "skipped", "detail": explain(error)})]


def _describe_series(series: Series, analysis: Analysis) -> Iterator[Output]:
    window = series.window
    dated = {"region": series.region.name, "date": series.dates[window]}
    columns: dict[str, Any] = dict(dated)
    for target in TARGETS:
        measure = series.measure(target)
        columns[f"new_{target}"] = measure.reported[window]
        columns[f"repaired_{target}"] = measure.repair.values[window]
        columns[f"smooth_{target}"] = series.smooth(target)[window]
    yield "series", columns
    yield from _describe_notes(series)
    yield from _describe_growth(series, analysis, dated)
    if series.step == 1 and series.kind != "active":
        reported = np.maximum(series.cases.reported[window], 0)
        factors = weekday_factors(reported, weekday_of(series.dates[window]))
        yield "weekdays", {"region": series.region.name, "weekday": WEEKDAYS, "factor": factors}
    estimates = _estimate_rt(series, analysis)
    for method, values in estimates.items():
        yield "rt", dated | {"method": method} | {key: v[window] for key, v in values.items()}
    yield "regions", _summarise(series, estimates.get("cori"))


def _describe_notes(series: Series) -> Iterator[Output]:
    for target in TARGETS:
        if notes := sorted(series.measure(target).repair.notes):
            positions, kinds, details = zip(*notes, strict=True)
            # Repairs before `start` are listed too: they feed the average and the totals.
            yield "data_notes", {
                "region": series.region.name,
                "date": series.dates[list(positions)],
                "kind": list(kinds),
                "detail": [f"{target}: {detail}" for detail in details],
                "target": target,
            }  # fmt: skip


def _describe_growth(series: Series, analysis: Analysis, dated: Rows) -> Iterator[Output]:
    ratios = growth.growth_ratios(series.smooth(), series.step)[series.window]
    rates = growth.growth_rates(ratios)
    yield "growth", {
        **dated,
        "ratio": ratios,
        "growth_rate": rates,
        "doubling_days": growth.doubling_days(rates),
        "halving_days": growth.doubling_days(-rates),
    }  # fmt: skip
    known = ratios[~np.isnan(ratios)]
    mean = float(known.mean()) if len(known) else np.nan
    removal = analysis.removal_rate or analysis.assumptions.removal_rate
    yield "growth_summary", {
        "region": series.region.name,
        "ratio_mean": mean,
        "ratio_sd": float(known.std(ddof=1)) if len(known) > 1 else np.nan,
        "beta": growth.transmission_rate(mean, removal, analysis.susceptible_share),
    }  # fmt: skip


def _estimate_rt(series: Series, analysis: Analysis) -> dict[str, dict[str, Array]]:
    values, step, serial = series.cases.usable, series.step, analysis.serial
    if series.kind == "active" or not (values > 0).any():
        return {}  # both methods need new cases
    daily = values if step == 1 else rt.spread_weeks(values)
    first = int(np.argmax(daily > 0))
    estimate = rt.cori(daily[first:], serial.mean, serial.sd)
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
    wide = estimate.wide_interval(scale, step, serial.mean)
    bounds = (estimate.mean, *estimate.interval(), *wide)
    estimates = {
        "cori": dict(zip(names, bounds, strict=True)),
        "weekly-ratio": {"rt": rt.weekly_ratio(daily, serial.mean)[step - 1 :: step]},
    }
    few = trailing_sum(values, 7 // step) < rt.FEWEST_WEEKLY
    for rows in estimates.values():
        doubts = [rows["rt"] > analysis.assumptions.highest_r, few & ~np.isnan(rows["rt"])]
        rows["warnings"] = np.select(doubts, ["implausible", "few_cases"], "")
    return estimates


def _summarise(series: Series, cori: dict[str, Array] | None) -> Rows:
    window, cases, week = series.window, series.cases, 7 // series.step
    active = series.kind == "active"
    row: dict[str, Any] = {
        "region": series.region.name,
        "population": series.region.population,
        "code": series.region.code,
        "start": series.start,
        "end": series.dates[-1],
        "step_days": series.step,
        "counts": series.kind,
        "cases": float((np.nanmax if active else np.nansum)(np.append(cases.reported[window], 0))),
        "deaths": float(np.nansum(series.deaths.reported[window]))
        if series.deaths.exists
        else None,
    }
    weeks = trailing_sum(cases.usable, week)
    known = np.flatnonzero(~np.isnan(weeks))
    if len(known) and (len(weeks) - known[-1]) * series.step <= _RECENT_DAYS:
        last = known[-1]
        row["latest_daily"] = float(weeks[last] / (week * series.days_per_value))
        if last >= week and weeks[last - week] > 0:
            row["weekly_change"] = float(weeks[last] / weeks[last - week] - 1)
        if cori:
            row["rt"] = float(cori["rt"][last])
            row["rt_lower"], row["rt_upper"] = cori["wide_lower"][last], cori["wide_upper"][last]
    return row
