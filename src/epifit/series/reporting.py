"""Changes in the share of cases that is reported, which no estimate should take for transmission.

    expected report = share(date) × cases, where the share is 1 on an ordinary day of the present

A change is measured as a jump from a smooth curve through the weeks around it. The estimators are
then given report / share.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epifit.arrays import Array, Z
from epifit.observations.periods import Period
from epifit.series.regression import regress
from epifit.series.repair import Repaired
from epifit.settings.analysis import Analysis

_REACH_DAYS, _REACH_REPORTS = 21, 5  # on each side of a change
_BEND_SD, _WEEKDAY_SD = 0.15, 0.3  # of the change in weekly growth from week to week; of log shares
_FEWEST_CASES = 20  # around a change, to measure it
_PAST_YEARS, _FEWEST_YEARS = 6, 2
_TURN_OF_YEAR = -8, 2  # days from 1 January: 24 December to 2 January


class Effect(NamedTuple):
    """The log of a share, as a normal distribution."""

    mean: float
    sd: float

    def given(self, *others: "Effect") -> "Effect":
        means, sds = np.transpose([self, *others])
        variance = 1 / np.sum(sds**-2)
        return Effect(float(variance * np.sum(means / sds**2)), float(np.sqrt(variance)))

    def widen(self, sd: float) -> "Effect":
        return Effect(self.mean, float(np.hypot(self.sd, sd)))


# What is expected before the counts speak, and how far one holiday differs from the others.
_STEP, _HOLIDAY, _DAY_AFTER, _YEAR_END = (
    Effect(0, 1.5),
    Effect(np.log(0.5), 0.7),
    Effect(0, 0.4),
    Effect(0, 0.5),
)
_APART = 0.15


@dataclass(frozen=True)
class Reporting:
    """Arrays are by date. `lean` is one sd of the log share, toward faster growth of late."""

    log_share: Array
    lean: Array
    notes: list[tuple[int, str, str]] = field(default_factory=list)
    definitions: Array | float = 0.0  # the part of the log share that is no holiday's
    ahead: tuple[tuple[Array, float], ...] = ()  # days of thin reporting, and their usual log share

    def share_ahead(self, days: Array) -> Array:
        """Return the mean share over the last axis of these days."""
        logs = sum(
            (np.isin(days, holiday_days).mean(axis=-1) * log for holiday_days, log in self.ahead),
            0.0,
        )
        return np.asarray(np.exp(logs) * np.ones(days.shape[:-1]))


def turns_of_year(dates: Array) -> Array:
    """Return the holidays at the end of the last years, and of the coming one."""
    years = dates[-1].astype("datetime64[Y]") + np.arange(-_PAST_YEARS, 2)
    return np.ravel(years.astype("datetime64[D]")[:, None] + np.arange(*_TURN_OF_YEAR))


class _Reports:
    """One signal's usable reports, each with the days that it covers."""

    def __init__(self, repaired: Repaired, dates: Array, step: Period) -> None:
        self.size, self.step = len(dates), step
        self.ends = np.flatnonzero((repaired.spans > 0) & ~np.isnan(repaired.reports))
        self.spans, self.counts = repaired.spans[self.ends], repaired.reports[self.ends].copy()
        self.last = dates[self.ends]
        self.before = step.after(self.last, -self.spans)
        self.days = (self.last - self.before).astype(int)

    def share_within(self, days: Array) -> Array:
        """Return the share of each report's days that are among these, which are in order."""
        up_to = np.searchsorted(days, np.stack([self.before, self.last]), "right")
        return np.asarray((up_to[1] - up_to[0]) / self.days)

    def measure(self, touched: Array, day: np.datetime64, unsure: Array) -> Effect:
        """Return the effect of `touched` near a day. `unsure` marks reports that must not count."""
        weeks = ((self.last - day).astype(int) - (self.days - 1) / 2) / self.step.block
        near = np.abs(weeks) <= max(_REACH_DAYS / 7, _REACH_REPORTS * (self.step > 1)) + 0.5
        near &= ~unsure | (touched > 0)
        weeks, counts = weeks[near], self.counts[near]
        if counts.sum() < _FEWEST_CASES or not np.ptp(touched[near]) or len(counts) < 3:
            return Effect(0, np.inf)
        bends = np.maximum(weeks[:, None] - np.arange(weeks[0] + 1, weeks[-1]), 0)
        weekdays = np.eye(7)[self.last[near].astype(int) % 7] * (self.days[near] < 7)[:, None]
        design = np.column_stack([touched[near], np.ones(len(weeks)), weeks, bends, weekdays])
        sds = np.repeat([5, np.inf, 1, _BEND_SD, _WEEKDAY_SD], [1, 1, 1, bends.shape[1], 7])
        # Counts scatter at least as Poisson ones do.
        least = 1 / (1 + 0.1 * counts.mean())
        effects, covariance = regress(counts, design, sds, self.days[near], least)
        return Effect(float(effects[0]), float(np.sqrt(covariance[0, 0])))

    def by_date(self, by_report: Array) -> Array:
        """A date takes the value of the report that covers it, or else of the next."""
        return by_report[
            np.searchsorted(self.ends, np.arange(self.size)).clip(0, len(self.ends) - 1)
        ]


def find_reporting(
    repaired: Repaired, dates: Array, step: Period, analysis: Analysis, year_end: bool
) -> Reporting:
    """With `year_end`, a dip at the turn of the year is allowed for, if past years show one."""
    log_share, variance = np.zeros((2, len(dates)))
    learns = year_end and not step.is_coarse and len(dates) * step > 365
    if not (learns or analysis.reporting_changes or analysis.holidays):
        return Reporting(log_share, variance)
    reports, lean = _Reports(repaired, dates, step), np.zeros(len(dates))
    if not len(reports.ends):
        return Reporting(log_share, variance)
    holidays = np.unique(np.array(analysis.holidays or [], "datetime64[D]"))
    kinds = [(holidays, _HOLIDAY)]
    if step is Period.DAY:  # the next day may make up for it
        kinds.append((np.setdiff1d(holidays + 1, holidays), _DAY_AFTER))
    if learns:
        kinds.append((np.setdiff1d(turns_of_year(dates), holidays), _YEAR_END))
    unsure = sum((reports.share_within(days) for days, _ in kinds[:2]), np.zeros(1)) > 0
    unsure = np.broadcast_to(unsure, len(reports.ends)) & (step is Period.DAY)
    notes, ahead = [], []
    # The latest change comes first, so that each is measured against the present's counts.
    for day in np.unique(np.array(analysis.reporting_changes or [], "datetime64[D]"))[::-1]:
        later = ((reports.last - day).astype(int) + 1).clip(0, reports.days) / reports.days
        if np.ptp(later):
            effect = _STEP.given(reports.measure(later, day, unsure))
            reports.counts *= np.exp(effect.mean * (1 - later))
            log_share -= effect.mean * reports.by_date(1 - later)
            lean += effect.sd * reports.by_date(1 - later)
            notes.append(_note_change(int(np.searchsorted(dates, day)), effect))
    definitions = log_share.copy()
    for days, prior in kinds:
        usual, found = _measure_holidays(reports, days, prior, unsure)
        if len(days) and usual.mean:
            ahead.append((days, usual.mean))
        for touched, effect in found:
            shares = reports.by_date(touched)
            log_share += effect.mean * shares
            lean -= effect.sd * shares * (dates > dates[-1] - _REACH_DAYS)
            if prior is not _DAY_AFTER:
                share = np.exp(effect.mean * touched.max())
                detail = f"a holiday, on which about {share:.0%} of the usual share was reported"
                notes.append((int(reports.ends[touched.argmax()]), "holiday", detail))
    return Reporting(log_share, lean, notes, definitions, tuple(ahead))


def _note_change(position: int, effect: Effect) -> tuple[int, str, str]:
    times, lower, upper = np.exp(effect.mean + Z * effect.sd * np.array([0, -1, 1]))
    return (
        position,
        "reporting_change",
        f"reports became {times:.2g} times as high ({lower:.2g} to {upper:.2g}). The estimates "
        "scale earlier counts to match",
    )


def _measure_holidays(
    reports: _Reports, days: Array, prior: Effect, unsure: Array
) -> tuple[Effect, list[tuple[Array, Effect]]]:
    """Return the usual effect of these holidays, and each one's with its share of each report."""
    seen = [
        (touched, reports.measure(touched, run[len(run) // 2], unsure), touched[-1] == 0)
        for run in _split_runs(days, reports.step)
        if (touched := reports.share_within(run)).any()
    ]
    # Until a later report is in, a dip cannot be told from a fall.
    settled = [effect.widen(_APART) for _, effect, is_settled in seen if is_settled]
    usual = prior.given(*settled)
    if prior is _YEAR_END:
        # Nobody named these days, so it takes a clear dip. A true peak then keeps its shape.
        telling = sum(effect.sd < prior.sd for effect in settled)
        if telling < _FEWEST_YEARS or usual.mean + Z * usual.sd > 0:
            return Effect(0, 0), []
    expected = usual.widen(_APART)
    return usual, [
        (touched, expected.given(effect) if is_settled or reports.step == 1 else expected)
        for touched, effect, is_settled in seen
    ]


def _split_runs(days: Array, step: Period) -> Iterator[Array]:
    """Holidays that follow each other, or share a week's report, are measured together."""
    close = np.diff(days).astype(int) <= step
    starts = np.setdiff1d(np.arange(len(days)), np.flatnonzero(close) + 1)
    yield from np.split(days, starts[1:]) if len(days) else ()
