"""From one region's reports to its series: nowcast, repaired, and with its doubts found."""

import math
from dataclasses import replace

import numpy as np

from epifit.arrays import Array, find_runs, or_zero, quantile
from epifit.assumptions import assume
from epifit.errors import EpifitError
from epifit.nowcasting.known import completed
from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.observations.signals import CHECKS, LEVEL_UNITS, TARGETS
from epifit.series.backlogs import find_marked
from epifit.series.doubts import (
    Doubt,
    find_doubt,
    find_spike,
    find_sudden_fall,
    find_thin_holiday,
    find_wild_report,
)
from epifit.series.gaps import find_frozen, skips_zeros
from epifit.series.readings import Evidence, Prepared
from epifit.series.repair import Repaired, mark_unreported, repair
from epifit.series.reporting import Reporting, find_reporting, turns_of_year
from epifit.series.scale import find_scale
from epifit.series.series import Series
from epifit.settings.analysis import Analysis

_LONGEST_BRIDGE = 14  # days
_DECILES = 2.563  # standard deviations from the 10% quantile to the 90% one


def prepare(counts: Panel, row: int, analysis: Analysis) -> Prepared:
    """`counts` must already end at the last day that the estimates may see."""
    counts, dates = counts.take([row]), counts.dates
    complete = max(len(dates) - math.ceil((analysis.incomplete_days or 0) / counts.step), 0)
    if not (counts["cases"] > 0).any():
        raise EpifitError("no cases" + (f" up to {dates[-1]}" if len(dates) else ""))
    if not (counts["cases"][0, :complete] > 0).any():
        raise EpifitError("no cases before the last days, which `incomplete_days` leaves out")
    late, region = {target: _add_late(counts, target) for target in TARGETS}, counts.regions[0]
    so_far, cases, log_sd, edges = late["cases"]
    scale = find_scale(cases, counts.step, region.unit)
    late["cases"] = (
        so_far * scale.events,
        (cases := cases * scale.events),
        log_sd,
        edges * scale.events,
    )
    if region.unit != "count":  # repairs move cases, and a population bounds cases
        analysis, region = (
            analysis.model_copy(update={"repair": False}),
            replace(region, population=None),
        )
    guessed = not analysis.missing_days and (counts.kind, region.unit) == ("new", "count")
    guessed = guessed and skips_zeros(cases, counts.step)
    analysis = analysis.model_copy(update={"missing_days": "zero"}) if guessed else analysis
    marked = {t: find_marked(counts, t, late[t][1], analysis.backlogs or []) for t in TARGETS}
    repairs = {t: _repair(late[t][1], t, counts, analysis, complete, marked[t]) for t in TARGETS}
    if guessed:
        detail = "the file lists no zero, so dates without a row are taken as zeros"
        repairs["cases"].notes.append((len(dates) - 1, "absent_as_zero", detail))
    for position, kind, _ in repairs["cases"].notes:
        # Deaths are too few to show that reports have stopped; the cases show it for them.
        waiting = repairs["deaths"].values[position:]
        if kind == "unreported" and not np.isnan(waiting).any() and not waiting.any():
            mark_unreported(repairs["deaths"], position)
    if (
        stopped := find_frozen(repairs["cases"].values, repairs["deaths"].values, counts.step)
    ) is not None:
        mark_unreported(repairs["deaths"], stopped)
    # A hub's forecasts know its calendar, and levels are not thinned by closed offices.
    year_end = region.unit not in LEVEL_UNITS and counts.kind != "active"
    year_end = year_end and not assume(analysis).hub
    reporting = {
        "cases": find_reporting(repairs["cases"], dates, counts.step, analysis, year_end),
        "deaths": Reporting(*np.zeros((2, len(dates)))),
    }
    repairs["cases"].notes += reporting["cases"].notes
    evidence = {
        t: _add_doubts(Evidence(*late[t], repairs[t], reporting[t]), t, counts, analysis, marked[t])
        for t in TARGETS
    }
    imported = or_zero(completed(counts, "imported")[0])
    series = Series(
        region,
        dates,
        counts.step,
        counts.kind,
        evidence["cases"].read(),
        evidence["deaths"].read(),
        imported if "imported" in counts.values else None,
        _find_start(counts, cases, analysis),
        complete,
        assume(analysis).smooth_over(counts.step),
        scale,
        counts.noun,
        {name: completed(counts, name)[0] for name in CHECKS if name in counts.values},
        not (counts.by_onset or "unresolved" in counts.values),
    )
    return Prepared(
        series, evidence, counts.cautions, "" if counts.kept_versions else counts.no_nowcast
    )


def _find_start(counts: Panel, cases: Array, analysis: Analysis) -> np.datetime64:
    start, last = counts.dates[np.argmax(cases > 0)], counts.dates[-1]
    if analysis.start:
        start = np.datetime64(analysis.start)
    elif analysis.last_weeks:
        first = np.searchsorted(counts.dates, last - 7 * analysis.last_weeks, "right")
        start = max(start, counts.dates[first])
    if start > last:
        raise EpifitError(f"the data end on {last}, before start ({start})")
    return np.datetime64(start)


def _add_late(counts: Panel, signal: str) -> tuple[Array, Array, Array, Array]:
    """Return the counts so far, what they will become, the sd of its log, and its bounds."""
    so_far = counts[signal][0].astype(float)
    expected, log_sd = so_far.copy(), np.zeros(len(so_far))
    edges = np.stack([so_far, so_far])
    if signal in counts.nowcasts:
        nowcast = counts.nowcasts[signal][0]
        recent, median = np.s_[-len(nowcast) :], quantile(nowcast, 0.5)
        width = quantile(nowcast, 0.975) - quantile(nowcast, 0.025)
        # A correction stays as it is, and so does a count that nothing will be added to.
        moving = (so_far[recent] >= 0) & (width + np.abs(median - so_far[recent]) > 1e-3)
        spread = np.log1p(quantile(nowcast, 0.9)) - np.log1p(quantile(nowcast, 0.1))
        expected[recent] = np.where(moving, median, so_far[recent])
        log_sd[recent] = np.where(moving, spread / _DECILES, 0)
        edges[:, recent] = np.where(
            moving, [quantile(nowcast, p) for p in (0.025, 0.975)], so_far[recent]
        )
    return so_far, expected, log_sd, edges


def _repair(
    reported: Array,
    target: str,
    counts: Panel,
    analysis: Analysis,
    complete: int,
    marked: list[int],
) -> Repaired:
    values, exists, step = reported.copy(), not np.isnan(reported).all(), counts.step
    if (missing := analysis.missing_days) == "zero" and exists:
        values = or_zero(values)
    values[complete:] = np.nan
    if step.is_coarse:
        repaired = Repaired(np.where(values >= 0, values, np.nan), step.nominal)
        repaired.reports[marked] = np.nan
        for position in np.flatnonzero(values < 0).tolist():
            detail = f"the total fell by {-values[position]:,.0f}; treated as unknown"
            repaired.notes.append((position, "correction", detail))
    elif exists and analysis.repair and not (counts.kind == "active" and target == "cases"):
        repaired = repair(values, step, counts.kind == "cumulative", missing, marked)
    else:
        repaired = Repaired(values, step)
        repaired.reports[marked] = np.nan
    if target == "cases" and counts.regions[0].unit in LEVEL_UNITS and step is Period.DAY:
        return _bridge_samples(repaired)
    if complete < len(values) and exists:
        detail = f"the last {step.count(len(values) - complete)} left out, by `incomplete_days`"
        repaired.notes.append((complete, "incomplete", detail))
    for a, b in find_runs(np.isnan(reported[:complete])):
        if a > 0 and repaired.spans[b - 1] and missing != "zero":
            state = "treated as unknown" if np.isnan(repaired.values[a]) else "treated as zero"
            repaired.notes.append((a, "gap", f"no count for {step.count(b - a)}; {state}"))
    return repaired


def _bridge_samples(repaired: Repaired) -> Repaired:
    """A level holds between the days on which it is measured. Only those days count as reports."""
    values = repaired.values
    known = np.flatnonzero(~np.isnan(values))
    for a, b in find_runs(np.isnan(values)):
        if a > 0 and b < len(values) and b - a <= _LONGEST_BRIDGE:
            values[a:b] = np.interp(np.arange(a, b), known, values[known])
    return repaired


def _add_doubts(
    evidence: Evidence, target: str, counts: Panel, analysis: Analysis, marked: list[int]
) -> Evidence:
    """Add the doubt about the newest reports, unless one of the user's keys settles it."""
    repaired, dates, doubt, spike = evidence.repair, len(counts.dates), None, None
    # Late reports move both parts of a percentage alike, and months differ widely by themselves.
    is_level = counts.regions[0].unit in LEVEL_UNITS and target == "cases"
    scale = np.exp(-evidence.reporting.log_share)
    values = repaired.values * scale
    if not (is_level or counts.step.is_coarse or counts.kind == "active"):
        doubt = find_doubt(values, repaired.spans, counts.step, target == "deaths")
        if target == "cases" and analysis.backlogs != []:
            spike = find_spike(values, counts.step)
        if target == "cases" and not (doubt or spike) and counts.step > 1 and not counts.nowcasts:
            doubt = find_sudden_fall(values)
        if target == "cases" and not assume(analysis).hub and not counts.nowcasts:
            days = counts.dates[-4 * counts.step.a_week :, None] - np.arange(counts.step)
            thin = np.zeros(dates, bool)
            thin[-len(days) :] = (days[..., None] == turns_of_year(counts.dates)).any(axis=(1, 2))
            doubt = find_thin_holiday(values, thin, counts.step) or doubt
    if target == "cases" and not (doubt or spike or assume(analysis).hub):
        doubt = find_wild_report(np.where(np.isnan(repaired.reports), np.nan, values))
    doubt, spike = (d if d and not _is_nowcast(evidence, d) else None for d in (doubt, spike))
    newest = doubt.first if doubt else dates
    if doubt and doubt.reported < doubt.expected:
        doubt = doubt if analysis.incomplete_days is None else None
    elif doubt and (analysis.backlogs == [] or max(marked, default=-1) >= doubt.first):
        doubt = None
    if spike and spike.chance > 0 and not set(marked) & set(range(spike.first, spike.stop)):
        doubt, spike, newest = spike, None, dates
    restated = max(marked, default=-np.inf) >= dates - counts.step.within(21)
    return replace(evidence, doubt=doubt, spike=spike, newest=newest, restated=restated)


def _is_nowcast(evidence: Evidence, doubt: Doubt) -> bool:
    """Dates that are mostly still to come hold no surprise, and have the nowcast's own doubt."""
    doubted = slice(doubt.first, doubt.stop)
    return bool(
        np.nansum(evidence.so_far[doubted]) < 0.5 * np.nansum(evidence.expected[doubted]) > 0
    )
