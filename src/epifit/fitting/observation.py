"""How a model's daily events become reports, and how those scatter.

    expected report = weekday share × Σ over its days of (share reported × events, `delay` earlier)

A textbook method then compares moving averages or running totals in place of the reports.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from epifit.arrays import Array, or_zero
from epifit.fitting.loss import FLOOR
from epifit.numerics.compiled import compiled
from epifit.series.noise import steady_weekday_factors
from epifit.series.reports import Reports
from epifit.series.series import Series

_DISPERSIONS = np.array([0, 1e-4, 1e-3, 0.004, 0.015, 0.05, 0.2, 1])
_TELLING = 0.3  # a report that expects fewer events says little of the noise
# Early deaths often precede the cases that were found, and so fall where a model expects none. That
# is no noise, so theirs is measured where it expects at least this share of its mean.
_FAINT_DEATHS = 0.3


@compiled
def lag_flow(flow: Array, delay: Array, scale: Array, lead: int) -> Array:
    """Return scale * flow, `delay` days later, from day -lead on.

    Row 0 of `flow` is empty. Before day 1 the flow is taken to have grown as it does then.
    """
    days, sets = flow.shape
    out = np.empty((days + lead, sets))
    for s in range(sets):
        ratio = flow[2, s] / flow[1, s] if days > 2 and flow[1, s] > 0 else 1.0
        shrink = 1 / min(max(ratio, 0.9), 2.5)
        whole = math.floor(delay[s])
        part = delay[s] - whole
        shares = scale[s] * (1 - part), scale[s] * part
        early = flow[1, s] * shrink
        for row in range(lead + whole, -1, -1):
            if row < len(out):
                out[row, s] = early * (shares[0] + shares[1] * shrink)
            early = early * shrink if 1e-200 < early < 1e100 else early
        before = flow[1, s] * shrink
        for day in range(1, days - whole):
            out[lead + whole + day, s] = shares[0] * flow[day, s] + shares[1] * before
            before = flow[day, s]
    return out


class Background(NamedTuple):
    """Cases a day beside a wave. They move from one level to another as it runs its course."""

    before: Any = 0.0
    after: Any = 0.0
    wave_cases: Any = np.inf

    def beside(self, cases: Array) -> Array:
        """Return its value on each day of a wave with these daily cases."""
        passed = np.minimum(cases.cumsum(axis=0) / (self.wave_cases + 1e-300), 1)
        return np.asarray(self.before + (self.after - self.before) * passed)


@compiled
def _add_up(daily: Array, first_day: int, first: Array, last: Array, shares: Array) -> Array:
    out = np.zeros((len(first), daily.shape[1]))
    for n in range(len(first)):
        for row in range(first[n] - first_day, last[n] - first_day + 1):
            for s in range(daily.shape[1]):
                out[n, s] += shares[n] * daily[row, s]
    return out


@dataclass(frozen=True)
class Noise:
    """A report has the variance scale * (mean + dispersion * mean**2)."""

    scale: float
    dispersion: float
    persistence: float  # what runs of residuals on one side multiply the variance of a sum by
    freedom: float

    def variance(self, mean: Array) -> Array:
        return self.scale * self.persistence * (mean + FLOOR) * (1 + self.dispersion * mean)


@dataclass(frozen=True)
class Observation:
    """One target's reports. Days are counted from the analysis's start."""

    reports: Reports
    shares: Array  # of each report's events, for its weekday; 0 for one that no model explains
    a_week: int  # reports
    averaged_days: int = 1
    opening: float | None = None  # the total before the reports, if running totals are compared
    faint: float = 0.0  # reports that expect under this share of the mean say nothing of the noise

    def within(self, first_day: int, last_day: int) -> "Observation":
        chosen = (self.reports.last >= first_day) & (self.reports.last <= last_day)
        return replace(self, reports=self.reports[chosen], shares=self.shares[chosen])

    def expect(self, daily: Array, first_day: int) -> Array:
        """Return each report's expected value. `daily` has a column a set."""
        return _add_up(daily, first_day, self.reports.first, self.reports.last, self.shares)

    @cached_property
    def _averages(self) -> Any:
        last = self.reports.last
        taken = 1 + np.arange(len(last)) - np.searchsorted(last, last - self.averaged_days, "right")
        ends = np.cumsum(taken)
        columns = np.arange(ends[-1]) - np.repeat(ends - np.arange(len(last)) - 1, taken)
        rows = np.repeat(1 / taken, taken), columns, np.append(0, ends)
        return sparse.csr_array(rows, (len(last),) * 2)

    def transform(self, values: Array, opening: Any = None) -> Array:
        """Turn a value for each report into what the loss compares."""
        if self.opening is not None:
            values = np.cumsum(values, axis=0) + (self.opening if opening is None else opening)
        return np.asarray(self._averages @ values) if self.averaged_days > 1 else values

    def trace_back(self, influence: Array) -> Array:
        """Turn the influence of each compared value into that of each report: the transpose."""
        if self.averaged_days > 1:
            influence = self._averages.T @ influence
        return influence if self.opening is None else np.cumsum(influence[::-1], axis=0)[::-1]

    @cached_property
    def weights(self) -> Array:
        """An average of fewer reports than the others counts for less."""
        if self.averaged_days == 1:
            return np.ones(len(self.shares))
        taken = np.diff(self._averages.indptr)
        return np.asarray(np.sqrt(taken / taken.max()))

    @cached_property
    def _counted(self) -> tuple[Array, Array, float]:
        """Which reports count, their values, and their freedom once they have set the weekdays."""
        values = np.maximum(self.reports.counts[counted := self.shares > 0], 0)
        return counted, values, 1 - 6 / len(values) * (np.ptp(self.shares[counted]) > 0)

    def measure_noise(self, expected: Array, fitted: float, least: float = 0) -> Noise:
        """Measure the scatter of reports from `least` up, around a curve of `fitted` parameters."""
        counted, values, unspent = self._counted
        mean = expected[counted]
        # A report far above a low curve counts too. One just above would bring only high ones in.
        chosen = (np.maximum(values / 2, mean) >= least) & (mean >= self.faint * mean.mean())
        if chosen.sum() >= fitted + 3:
            values, mean = values[chosen], mean[chosen]
        # A report that expects next to nothing counts in part, both in the errors and their number.
        floored = np.maximum(mean, _TELLING)
        errors, parts = values - mean, mean / floored
        freedom = max(parts.sum() * unspent - fitted, 1)
        shapes = floored * (1 + _DISPERSIONS[:, None] * floored)
        scales = np.maximum((errors**2 / shapes).sum(axis=1) / freedom, 1e-12)
        best = int(np.argmin(parts.sum() * np.log(scales) + np.log(shapes) @ parts))
        scores = errors / np.sqrt(scales[best] * shapes[best])
        persistence = _measure_persistence(scores, parts.sum(), self.a_week, fitted)
        return Noise(float(scales[best]), float(_DISPERSIONS[best]), persistence, freedom)


def _measure_persistence(scores: Array, reports: float, week: int, fitted: float) -> float:
    """Return 1 for independent errors, and more where a model misses for weeks on end."""
    weeks = reports / week
    if weeks < 3:
        return 1.0
    sums = scores[len(scores) % week :].reshape(-1, week).sum(axis=1)
    power = max(float(sums @ sums), 1e-12)
    freedom = max(weeks - fitted, 1)
    within = power / (week * freedom)
    between = min(float(sums[1:] @ sums[:-1]) / power, 0.8)
    # Each counts only beyond what chance gives.
    factor = within if within > 1 + 2 * np.sqrt(2 / freedom) else 1.0
    return factor * ((1 + between) / (1 - between) if between > 1.5 / np.sqrt(weeks) else 1.0)


def observe(series: Series, target: str, fit_to: str, averaged: bool = False) -> Observation:
    """Here a series' kind and period become the days that each report covers."""
    values, dates = series[target].values[series.window], series.dates[series.window]
    last = (dates - series.start).astype(np.int64)
    first = (series.step.after(dates, -1) - series.start).astype(np.int64) + 1
    first = last if fit_to == "infectious" else first
    shares = np.ones(len(last))
    if (
        series.step == 1
        and fit_to == "new"
        and not averaged
        and not series.scale_of(target).is_level
    ):
        shares = steady_weekday_factors(values, last % 7)[last % 7]
    if series.step == 1 and fit_to != "infectious":
        # Day 0 is the state at the end of `start`, so that day's new cases came before the model.
        shares[last == 0] = 0
    counts, opening = or_zero(values) * (shares > 0), None
    if fit_to == "cumulative":
        opening = max(float(np.nansum(series[target].repair.values) - counts.sum()), 0.0)
    kept = ~np.isnan(values) & ((shares > 0) | (fit_to == "cumulative"))
    reports = Reports(first, last, counts, np.zeros(len(last)), np.zeros(len(last), bool))
    days = series.span * series.step if averaged and series.span > 1 else 1
    faint = _FAINT_DEATHS * (target == "deaths")
    return Observation(reports[kept], shares[kept], series.step.a_week, days, opening, faint)
