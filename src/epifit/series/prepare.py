"""One region's series, repaired and smoothed, with its window of analysis."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifit.arrays import MEDIAN, Array, find_runs, trailing_sum
from epifit.assumptions import assume
from epifit.errors import EpifitError
from epifit.series.gaps import skips_zeros
from epifit.series.newest import Doubt, find_doubt, find_spike
from epifit.series.repair import Repaired, mark_unreported, repair
from epifit.series.reports import Reports
from epifit.settings.analysis import Analysis
from epifit.sources.counts import Counts, Kind
from epifit.sources.regions import Region

TARGETS = ("cases", "deaths")
_DECILES = 2.563  # standard deviations from the 10% quantile to the 90% one
_SIDE_SDS, _SIDE_CHANCE = 1.0, 0.3  # a nowcast's errors run partly together from date to date


@dataclass(frozen=True)
class Late:
    """Reports that are still coming in."""

    so_far: Array
    log_sd: Array  # of each date's nowcast


@dataclass(frozen=True)
class Measure:
    """Cases or deaths."""

    reported: Array
    repair: Repaired
    complete: int  # how many dates are left by `incomplete_days`
    settled: bool  # the user has marked a backlog in the last three weeks
    trusted: int  # from this date on, the reports are never taken for strays
    doubt: Doubt | None = None
    spike: Doubt | None = None  # in the week before, and left by repair; it is only warned of
    distrusted: bool = False  # this is the reading that leaves the doubted reports out
    late: Late | None = None  # with a nowcast, `reported` is what the reports will become
    side: int = 0  # this is the reading in which more is to come than expected, or with -1 less

    @property
    def so_far(self) -> Array:
        return self.late.so_far if self.late else self.reported

    @cached_property
    def tilt(self) -> Array | float:
        """What this reading multiplies the nowcast by."""
        return np.exp(self.side * _SIDE_SDS * self.late.log_sd) if self.late else 1.0

    @cached_property
    def usable(self) -> Array:
        """The counts that estimates rest on."""
        values = self.repair.values * self.tilt
        if self.repair.opening is not None:
            values[self.repair.opening] = np.nan
        if self.doubt and self.distrusted:
            values[self.doubt.first :] = np.nan
        return values

    @property
    def exists(self) -> bool:
        return not np.isnan(self.reported).all()

    def reading(self, likelier: bool) -> "Measure":
        """Return the likelier reading of the newest reports, or the other."""
        if not self.doubt:
            return self
        return replace(self, distrusted=(self.doubt.chance > 0.5) == likelier)

    @property
    def chance(self) -> float:
        """That this reading is the right one."""
        misleading = self.doubt.chance if self.doubt else 0.0
        sides = (_SIDE_CHANCE if self.side else 1 - 2 * _SIDE_CHANCE) if self.late else 1.0
        return sides * (misleading if self.distrusted else 1 - misleading)

    def reports(self) -> Reports:
        """Return the counts as they came. Day 0 is the first day of the first date."""
        repaired, step = self.repair, self.repair.step
        ends = np.flatnonzero((repaired.spans > 0) & ~np.isnan(repaired.reports + self.usable))
        spans = repaired.spans[ends] * step
        trusted = (ends >= self.trusted) | ((ends == ends[-1:]) & (spans >= 7))
        last = (ends + 1) * step - 1
        doubt = self.late.log_sd[ends] ** 2 if self.late else np.zeros(len(ends))
        return Reports(last + 1 - spans, last, (repaired.reports * self.tilt)[ends], doubt, trusted)


@dataclass(frozen=True)
class Series:
    """Arrays run to the analysis's `end`, and include the days before its `start`."""

    region: Region
    dates: Array
    step: int
    kind: Kind
    cases: Measure
    deaths: Measure
    start: np.datetime64  # day 0 of the models
    smoothing_days: int
    scale: float = 1.0  # rates without a population are worked on as so many times their value
    imported: Array | None = None
    cautions: tuple[str, ...] = ()
    no_nowcast: str = ""
    noun: str = "cases"

    @property
    def window(self) -> slice:
        return slice(int(np.searchsorted(self.dates, self.start)), None)

    @property
    def span(self) -> int:
        """How many dates the moving average covers."""
        return max(round(self.smoothing_days / self.step), 1)

    @property
    def days_per_value(self) -> int:
        return 1 if self.kind == "active" else self.step

    def measure(self, target: str) -> Measure:
        return self.cases if target == "cases" else self.deaths

    def smooth(self, target: str = "cases") -> Array:
        """Return the trailing mean, a day."""
        days = self.days_per_value if target == "cases" else self.step
        return trailing_sum(self.measure(target).usable, self.span) / (self.span * days)

    def readings(self, *targets: str) -> list["Series"]:
        """Return the series under each reading of these targets' newest reports, likelier first."""
        doubted = any(self.measure(target).doubt for target in targets)
        late = any(self.measure(target).late for target in targets)
        return [
            replace(
                self,
                cases=replace(self.cases.reading(first), side=side),
                deaths=replace(self.deaths.reading(first), side=side),
            )
            for first in (True, False)[: 1 + doubted]
            for side in (0, -1, 1)[: 1 + 2 * late]
        ]


def prepare_series(counts: Counts, row: int, analysis: Analysis) -> Series:
    """`counts` must already end at the last day that the estimates may see."""
    if not (counts.cases[row] > 0).any():
        raise EpifitError("no cases" + (f" up to {counts.dates[-1]}" if len(counts.dates) else ""))
    if not (counts.cases[row, : _count_complete(counts, analysis)] > 0).any():
        raise EpifitError("no cases before the last days, which `incomplete_days` leaves out")
    counts, row = counts.take([row]), 0
    counts, late = _complete(counts)
    scale = 1.0
    if counts.regions[row].rate_per:
        # Their last digit stands for a case. Repairs are for counts, and quote them.
        scale = _find_unit(counts.cases[row])
        counts = replace(counts, cases=counts.cases * scale)
        late[0] = late[0] and replace(late[0], so_far=late[0].so_far * scale)
        analysis = analysis.model_copy(update={"repair": False})
    missing = analysis.missing_days
    guessed = not missing and counts.kind == "new" and skips_zeros(counts.cases[row], counts.step)
    missing = "zero" if guessed else missing
    cases = _repair(counts.cases[row], counts, analysis, missing, counts.kind != "active")
    deaths = _repair(counts.deaths[row], counts, analysis, missing, True)
    if guessed:
        detail = "the file lists no zero, so dates without a row are taken as zeros"
        cases.notes.append((len(counts.dates) - 1, "absent_as_zero", detail))
    for position, kind, _ in cases.notes:
        # Deaths are too few to show that reports have stopped; the cases show it for them.
        waiting = deaths.values[position:]
        if kind == "unreported" and not np.isnan(waiting).any() and not waiting.any():
            mark_unreported(deaths, position)

    start = counts.dates[np.argmax(counts.cases[row] > 0)]
    if analysis.start:
        start = np.datetime64(analysis.start)
    elif analysis.last_weeks:
        start = max(start, counts.dates[-1] - 7 * analysis.last_weeks + counts.step)
    if start > counts.dates[-1]:
        raise EpifitError(f"the data end on {counts.dates[-1]}, before start ({start})")
    return Series(
        counts.regions[row],
        counts.dates,
        counts.step,
        counts.kind,
        replace(_judge(counts.cases[row], cases, counts, analysis, False), late=late[0]),
        replace(_judge(counts.deaths[row], deaths, counts, analysis, True), late=late[1]),
        start,
        assume(analysis).smoothing_days,
        scale,
        None if counts.imported is None else np.nan_to_num(counts.imported[row]),
        counts.cautions,
        "" if counts.kept_versions else counts.no_nowcast,
        counts.noun,
    )


def _complete(counts: Counts) -> tuple[Counts, list[Late | None]]:
    """Put the nowcast's medians in place of one region's newest counts."""
    if counts.nowcast is None:
        return counts, [None, None]
    values, late = np.stack([counts.cases, counts.deaths]), list[Late | None]()
    for own, quantiles in zip(values[:, 0], counts.nowcast[:, 0], strict=True):
        so_far, log_sd = own.copy(), np.zeros(len(own))
        recent = np.s_[-len(quantiles) :]
        # A correction stays as it is, and so does a count that nothing will be added to.
        open_ = (own[recent] >= 0) & (
            np.ptp(quantiles[:, [1, -2]], axis=1) + np.abs(quantiles[:, MEDIAN] - own[recent])
            > 1e-3
        )
        own[recent] = np.where(open_, quantiles[:, MEDIAN], own[recent])
        log_sd[recent] = np.where(
            open_, np.diff(np.log1p(quantiles[:, [3, -4]]))[:, 0] / _DECILES, 0
        )
        late.append(Late(so_far, log_sd) if open_.any() else None)
    return replace(counts, cases=values[0], deaths=values[1]), late


def _find_unit(rates: Array) -> float:
    """Return the power of ten that makes these values whole, or else large."""
    known = rates[~np.isnan(rates)]
    for power in range(12):
        if known.max() * 10**power >= 1e4 or np.allclose(
            known * 10**power % 1 * (1 - known * 10**power % 1), 0, atol=1e-6
        ):
            break
    return 10.0**power


def _repair(
    reported: Array, counts: Counts, analysis: Analysis, missing: str | None, repairable: bool
) -> Repaired:
    values, exists = reported.astype(float), not np.isnan(reported).all()
    if missing == "zero" and exists:
        values = np.nan_to_num(values)
    whole = _count_complete(counts, analysis)
    values[whole:] = np.nan
    marked = _find_marked(counts, analysis)
    if analysis.repair and repairable:
        repaired = repair(values, counts.step, counts.kind == "cumulative", missing, marked)
    else:
        repaired = Repaired(values, counts.step)
        repaired.reports[marked] = np.nan
    if whole < len(values) and exists:
        detail = f"the last {repaired.count(len(values) - whole)} left out, by `incomplete_days`"
        repaired.notes.append((whole, "incomplete", detail))
    for a, b in find_runs(np.isnan(reported[:whole])):
        if a > 0 and repaired.spans[b - 1] and missing != "zero":
            state = "treated as unknown" if np.isnan(repaired.values[a]) else "treated as zero"
            repaired.notes.append((a, "gap", f"no count for {repaired.count(b - a)}; {state}"))
    return repaired


def _find_marked(counts: Counts, analysis: Analysis) -> list[int]:
    """Return the positions of the user's `backlogs`. A date stands for the week that holds it."""
    dates = np.array(analysis.backlogs or [], "datetime64[D]")
    inside = (dates > counts.dates[0] - counts.step) & (dates <= counts.dates[-1])
    return list(np.searchsorted(counts.dates, dates[inside]).tolist())


def _count_complete(counts: Counts, analysis: Analysis) -> int:
    return max(len(counts.dates) - math.ceil((analysis.incomplete_days or 0) / counts.step), 0)


def _judge(
    reported: Array, repaired: Repaired, counts: Counts, analysis: Analysis, deaths: bool
) -> Measure:
    """Add the doubt about the newest reports, unless one of the user's keys settles it."""
    marked, doubt, spike = _find_marked(counts, analysis), None, None
    if counts.kind != "active":
        doubt = find_doubt(repaired.values, repaired.spans, counts.step, deaths)
        if not deaths and analysis.backlogs != []:
            spike = find_spike(repaired.values, counts.step)
    trusted = doubt.first if doubt else len(reported)
    if doubt and doubt.kind == "maybe_incomplete":
        doubt = doubt if analysis.incomplete_days is None else None
    elif doubt and (analysis.backlogs == [] or max(marked, default=-1) >= doubt.first):
        doubt = None
    settled = max(marked, default=-np.inf) >= len(reported) - 21 // counts.step
    complete = _count_complete(counts, analysis)
    return Measure(reported, repaired, complete, settled, trusted, doubt, spike)
