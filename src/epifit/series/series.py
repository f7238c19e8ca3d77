"""What the estimators take: one region, under one reading of its reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epifit.arrays import Array, or_zero, trailing_sum
from epifit.observations.periods import Period
from epifit.observations.regions import Region
from epifit.observations.signals import Kind
from epifit.series.repair import Repaired
from epifit.series.reports import Reports
from epifit.series.scale import Scale

_IMMUNE_DAYS = 120


@dataclass(frozen=True)
class Reading:
    """One version of a signal's true counts."""

    values: Array  # by date, after repair, nowcast and changes in reporting; NaN where unknown
    reported: Array  # the same without repair
    reports: Reports  # the same by report
    repair: Repaired
    share: Array  # by date: what was reported, over what the present's reporting would give
    restated: bool = False  # a marked backlog was moved into the last weeks, so they run high

    @property
    def exists(self) -> bool:
        return not np.isnan(self.reported).all()


@dataclass(frozen=True)
class Series:
    """Arrays run to the analysis's `end`, and include the days before its `start`."""

    region: Region
    dates: Array
    step: Period
    kind: Kind
    cases: Reading
    deaths: Reading
    imported: Array | None
    start: np.datetime64  # day 0 of the models
    complete: int  # how many dates `incomplete_days` leaves
    smoothing_days: int
    scale: Scale  # of the cases
    noun: str = "cases"
    beside: Mapping[str, Array] = field(default_factory=dict)  # tests and admissions, by date
    deaths_lag: bool = True  # or else they may be dated as their cases are, as in a line list
    weight: float = 1.0  # the chance that this reading is the right one

    def __getitem__(self, target: str) -> Reading:
        return self.cases if target == "cases" else self.deaths

    @property
    def ceiling(self) -> float:
        """The most that a value can be, in the series' own unit."""
        return 100.0 if self.region.unit == "percent" else self.people or np.inf

    @cached_property
    def people(self) -> float | None:
        """The population, unless the cases outnumber it. Then it is wrong, and bounds nothing."""
        if not (people := self.region.population):
            return None
        # Over years people are infected again, but not within months.
        dates = 1 if self.kind == "active" else self.step.within(_IMMUNE_DAYS)
        totals = np.cumsum(np.append(np.zeros(dates), or_zero(self.cases.repair.values)))
        return people if np.max(totals[dates:] - totals[:-dates]) <= people else None

    def scale_of(self, target: str) -> Scale:
        return self.scale if target == "cases" else Scale(step=self.step)

    @cached_property
    def window(self) -> slice:
        return slice(int(np.searchsorted(self.dates, self.start)), None)

    @cached_property
    def last_day(self) -> int:
        return int((self.dates[-1] - self.start).astype(int))

    @property
    def span(self) -> int:
        """How many dates the moving average covers."""
        return max(round(self.smoothing_days / self.step), 1)

    def add_up(self, values: Array, target: str = "cases") -> float:
        """Sum the window, without a running total that opens it and so holds earlier cases."""
        opening, first = self[target].repair.opening, self.window.start
        if opening is not None and self.kind == "cumulative" and np.isnan(values[:opening]).all():
            first = max(first, opening + 1)
        return float(np.nansum(values[first:]))

    def count_immune(self, day: int, immunity_days: float) -> float:
        """Return the cases up to a day of the window who are still immune on it."""
        if self.kind == "active":
            return 0.0
        age = day + (self.start - self.dates).astype(int)
        recent = (age >= self.step - 1) & (age < immunity_days)
        return max(float(np.nansum(self.cases.repair.values[recent])), 0.0)

    def days_per_value(self, target: str = "cases") -> int:
        return 1 if self.kind == "active" and target == "cases" else int(self.step)

    def smooth(self, target: str = "cases") -> Array:
        """Return the trailing mean, a day."""
        days = self.span * self.days_per_value(target)
        return trailing_sum(self[target].values, self.span) / days
