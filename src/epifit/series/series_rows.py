"""The rows that one region adds to the tables of series, growth and Rt."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from epifit.assumptions import assume
from epifit.errors import explain
from epifit.observations.signals import TARGETS
from epifit.series.estimates import growth
from epifit.series.estimates.early_rise import estimate_r0
from epifit.series.estimates.headline import summarise_region
from epifit.series.estimates.rt_rows import estimate_rt
from epifit.series.noise import weekday_factors, weekday_of
from epifit.series.prepare import prepare
from epifit.series.readings import Prepared
from epifit.series.series import Series
from epifit.series.severity.severity_rows import Severity
from epifit.settings.analysis import Analysis
from epifit.tables import Output, Rows
from epifit.task import Task

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


def describe_region(task: Task, row: int) -> list[Output]:
    """A region that fails gets a note with its reason, and the others go on."""
    counts, analysis = task.known, task.analysis
    try:
        prepared, severity = prepare(counts, row, analysis), Severity.of(task, row)
        delay = assume(analysis).time_to_death(counts.by_onset)
        severity.add_fatality(prepared.as_reported, counts.take([row]), delay)
        return list(_describe_series(prepared, analysis, severity))
    except Exception as error:
        name = counts.regions[row].name
        return [("data_notes", {"region": name, "kind": "skipped", "detail": explain(error)})]


def _describe_series(
    prepared: Prepared, analysis: Analysis, severity: Severity
) -> Iterator[Output]:
    series = prepared.as_reported
    window = series.window
    dated = {"region": series.region.name, "date": series.dates[window]}
    columns: dict[str, Any] = dict(dated)
    for target in TARGETS:
        measure, scale = prepared.evidence[target], series.scale_of(target)
        columns[f"new_{target}"] = measure.so_far[window] * scale.per_date
        columns[f"repaired_{target}"] = measure.repair.values[window] * scale.per_date
        columns[f"smooth_{target}"] = series.smooth(target)[window] * scale.per_day
    yield "series", columns
    yield from _describe_notes(series)
    yield from _describe_growth(series, analysis, dated)
    if series.step == 1 and series.kind != "active":
        reported = np.maximum(series.cases.reported[window], 0)
        factors = weekday_factors(reported, weekday_of(series.dates[window]))
        yield "weekdays", {"region": series.region.name, "weekday": WEEKDAYS, "factor": factors}
    estimates = estimate_rt(prepared, analysis)
    for method, values in estimates.items():
        yield "rt", dated | {"method": method} | {key: v[window] for key, v in values.items()}
    yield from severity.outputs
    row, warnings = summarise_region(prepared, estimates, assume(analysis))
    sentences = [
        (code, f"{text[0].upper()}{text[1:]}.") for code, text in warnings + severity.warnings
    ]
    immune = given.value if (given := analysis.parameters.get("immune_share")) else 0
    row |= estimate_r0(prepared.likeliest, assume(analysis), immune or 0)
    yield "regions", row | severity.columns | {
        "warnings": ";".join(dict(sentences)),
        "detail": " ".join(text for _, text in sentences),
    }  # fmt: skip
    remarks = {"warnings": sentences, "missing": severity.missing}
    yield "details", {"region": series.region.name, "chart": "remarks", "data": remarks}


def _describe_notes(series: Series) -> Iterator[Output]:
    for target in TARGETS:
        if notes := sorted(series[target].repair.notes):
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
    removal = analysis.removal_rate or assume(analysis).disease.removal_rate
    yield "growth_summary", {
        "region": series.region.name,
        "ratio_mean": mean,
        "ratio_sd": float(known.std(ddof=1)) if len(known) > 1 else np.nan,
        "beta": growth.transmission_rate(mean, removal, analysis.susceptible_share),
    }  # fmt: skip
