"""One region's series, repaired and smoothed, with its window of analysis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.arrays import Array, find_runs, trailing_sum
from epifit.errors import EpifitError
from epifit.series.repair import Repaired, mark_unreported, repair
from epifit.settings.analysis import Analysis
from epifit.sources.counts import Counts, Kind
from epifit.sources.regions import Region

TARGETS = ("cases", "deaths")


@dataclass(frozen=True)
class Measure:
    """Cases or deaths."""

    reported: Array
    repair: Repaired

    @cached_property
    def usable(self) -> Array:
        """The counts that estimates rest on."""
        values = self.repair.values.copy()
        if self.repair.opening is not None:
            values[self.repair.opening] = np.nan
        return values

    @property
    def exists(self) -> bool:
        return not np.isnan(self.reported).all()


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


def prepare_series(counts: Counts, row: int, analysis: Analysis) -> Series:
    """`counts` must already end at the last day that the estimates may see."""
    if not (counts.cases[row] > 0).any():
        raise EpifitError("no cases" + (f" up to {counts.dates[-1]}" if len(counts.dates) else ""))
    cases = _measure(counts.cases[row], counts, analysis, counts.kind != "active")
    deaths = _measure(counts.deaths[row], counts, analysis, True)
    for position, kind, _ in cases.repair.notes:
        # Deaths are too few to show that reports have stopped; the cases show it for them.
        waiting = deaths.repair.values[position:]
        if kind == "unreported" and not np.isnan(waiting).any() and not waiting.any():
            mark_unreported(deaths.repair, position)

    start = counts.dates[np.argmax(counts.cases[row] > 0)]
    if analysis.start:
        start = np.datetime64(analysis.start)
    elif analysis.last_weeks:
        start = max(start, counts.dates[-1] - 7 * analysis.last_weeks + counts.step)
    if start > counts.dates[-1]:
        raise EpifitError(f"the data end on {counts.dates[-1]}, before start ({start})")
    region = counts.regions[row]
    return Series(
        region,
        counts.dates,
        counts.step,
        counts.kind,
        cases,
        deaths,
        start,
        analysis.smoothing_days,
    )


def _measure(reported: Array, counts: Counts, analysis: Analysis, repairable: bool) -> Measure:
    values = reported
    if analysis.missing_days == "zero" and not np.isnan(reported).all():
        values = np.nan_to_num(reported)
    if analysis.repair and repairable:
        repaired = repair(values, counts.step, counts.kind == "cumulative", analysis.missing_days)
    else:
        repaired = Repaired(values.astype(float), counts.step)
    for a, b in find_runs(np.isnan(reported)):
        if a > 0 and repaired.spans[b - 1]:
            state = "treated as unknown" if np.isnan(repaired.values[a]) else "treated as zero"
            repaired.notes.append((a, "gap", f"no count for {repaired.count(b - a)}; {state}"))
    return Measure(reported, repaired)
