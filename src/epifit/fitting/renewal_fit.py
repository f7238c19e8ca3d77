"""`seir-waves`: the renewal model, with the generation time and the delay of an SEIR.

While R is the effective one, an SEIR is linear in its infections. So its cases, outcomes and
compartments are the infections, convolved with the course of one infected person.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epifit.arrays import Array, smooth_over
from epifit.errors import EpifitError
from epifit.fitting.draws import COUNT, LIMIT
from epifit.fitting.observation import Noise, Observation
from epifit.fitting.parameters import Method
from epifit.models.engine import run
from epifit.models.library import SEIR
from epifit.models.reproduction import growth_from_r
from epifit.series.estimates.intervals import trim
from epifit.series.estimates.renewal import fit_r
from epifit.series.series import Series

# Of R's steps. With less, R's interval allows for daily swings that no count could show after an
# SEIR's delay, and holds over 98% in `python -m tests.benchmarks.coverage`. Unlike Rt, it has no
# haste: in fast outbreaks its R0 is already too low, and with haste its interval holds less often.
_MOMENTUM = 0.85
_KEPT_A_WEEK = 0.8  # of log R, beyond the data
# The sd of a day's step there. Larger ones, as faulty reports give, forecast no better, and would
# carry one country's band in twenty to 250 times its median within four weeks.
_WILDEST_STEP = 0.1
_FEWEST_SUSCEPTIBLE = 0.2  # share; beyond it, reinfection must be commoner than assumed
_CFR_DAYS, _CFR_DEATHS = 10, 3.0  # the sd of the cfr's kernel, and the deaths behind its prior
_PARTS = 10  # of a day


class Course(NamedTuple):
    """Of one person infected during day 0, by day: two flows, and two chances at its end."""

    cases: Array
    outcomes: Array  # this is the generation time too
    exposed: Array
    infectious: Array


@lru_cache(16)
def follow_one(incubation_days: float, infectious_days: float) -> Course:
    values = {
        "N": 1.0,
        "R0": 0.0,
        "incubation_days": incubation_days,
        "infectious_days": infectious_days,
    }
    days = int(10 * (incubation_days + infectious_days)) + 2
    person = run(SEIR, values, np.array([[0.0], [1], [0], [0]]), days, per_day=_PARTS)
    states = (person.states[1:, :, 0] + person.states[:-1, :, 0]) / 2
    _, exposed, infectious, removed = states.reshape(days, _PARTS, -1).mean(axis=1).T
    cases, outcomes = (np.diff(passed, prepend=0).clip(0) for passed in (1 - exposed, removed))
    length = len(generation := trim(outcomes))
    return Course(trim(cases), generation, exposed[:length], infectious[:length])


def _convolve(infections: Array, course: Array) -> Array:
    """Before the first day, infections were as on it."""
    padded = np.pad(infections, [(len(course) - 1, 0), (0, 0)], "edge")
    return np.asarray(sliding_window_view(padded, len(course), axis=0) @ course[::-1].copy())


class RenewalFit:
    """Inside, daily arrays begin on `first_day` and have a column a draw."""

    def __init__(
        self, method: Method, series: Series, observed: dict[str, Observation], first_day: int,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        """It sees the reports from `first_day` on."""
        self.method, self.series, self._rng, given = method, series, rng, method.parameters
        self.observed = {t: seen.within(first_day, series.last_day) for t, seen in observed.items()}
        self.fixed = {
            name: float(given[name].value or 0)
            for name in ("incubation_days", "infectious_days", "immunity_days", "immune_share")
        }
        # With a free R, no count tells the reported share. Unknown, it leaves people uncounted.
        self.counts_people = not given["reporting"].free
        self.reporting = float(given["reporting"].value or 1) if self.counts_people else 1.0
        self.delay = float(given["death_delay_days"].value or 0)
        self.given_cfr = None if given["cfr"].free else given["cfr"].value
        self.course = follow_one(self.fixed["incubation_days"], self.fixed["infectious_days"])
        self.generation = self.fixed["incubation_days"] + self.fixed["infectious_days"]
        self.is_stock = series.kind == "active"
        seen = self.observed["cases"].reports
        if len(seen) < 2 or (not self.is_stock and seen.spans.sum() < 8):
            raise EpifitError("the window has under two weeks of counts, which this fit needs")
        opens, reports = min(int(seen.first[0]), first_day), seen
        if not self.is_stock:  # the reports as they came, each with the days that it covers
            day_0 = series.step - 1 + int((series.start - series.dates[0]).astype(int))
            raw = series.cases.reports
            raw = replace(raw, first=raw.first - day_0, last=raw.last - day_0)
            if len(raw := raw[raw.first >= seen.first[0]]) > 1:
                reports = raw
        if not reports.counts.max() > 0:
            raise EpifitError("no cases in the window after its first day")
        shown = self.course.infectious if self.is_stock else self.course.cases
        days, delay = series.last_day + 1 - opens, shown / shown.sum()
        self.curve = fit_r(
            reports.since(opens), days, self.course.outcomes, delay, self.generation, _MOMENTUM
        )
        self._level = shown.sum() * self.reporting
        self.first_day, self.opens = opens - self.curve.model.lead, opens

    @property
    def latest_growth(self) -> float:
        """The growth rate a day that the latest R gives."""
        r = np.exp(self.curve.log_r().residuals[-1])
        return float(growth_from_r(r, self.fixed["incubation_days"], self.fixed["infectious_days"]))

    @cached_property
    def _errors(self) -> Array:
        return np.pad(self.curve.solution.draw(COUNT, self._rng), [(0, 0), (LIMIT + 1, 0)])

    def trace(self, last_day: int, draws: bool = True) -> dict[str, Array]:
        """Return every curve up to this day: of the draws, or of the estimate alone."""
        logs = self.curve.logs[:, None] + (self._errors if draws else 0)
        infections = np.exp(np.minimum(logs, 60)) / self._level
        infections = self._carry_on(infections, last_day - self.series.last_day, draws)
        curves = {
            name: _convolve(infections, by_day) for name, by_day in self.course._asdict().items()
        }
        curves["R"] = infections / (curves["outcomes"] + 1e-300)
        curves["reported"] = self.reporting * curves["infectious" if self.is_stock else "cases"]
        if self.given_cfr is not None or self._counts_deaths:
            whole, part = divmod(self.delay, 1)
            curves["ended"] = _convolve(
                curves["outcomes"], np.append(np.zeros(int(whole)), [1 - part, part])
            )
            curves["cfr"] = self._draw_cfr(curves["ended"])
            curves["deaths"] = curves["cfr"] * curves["ended"]
        return curves

    def _carry_on(self, infections: Array, days: int, draws: bool) -> Array:
        """Beyond the data, log R fades toward 0, and in each draw wanders as it lately did."""
        weights, known = self.course.outcomes[::-1], len(infections)
        path = np.pad(infections, [(0, max(days, 0)), (0, 0)])
        log_r = np.log(infections[-1] / (weights @ infections[-len(weights) :] + 1e-300) + 1e-300)
        steps = np.zeros((max(days, 0), len(log_r)))
        if draws and days > 0:
            sd = min(self.step_sd / 7**0.5, _WILDEST_STEP)
            steps[:, LIMIT + 1 :] = sd * self._rng.standard_normal((days, COUNT))
        for day, step in enumerate(steps, known):
            log_r = _KEPT_A_WEEK ** (1 / 7) * log_r + step
            r = np.exp(np.minimum(log_r, 3))
            # Some are infected by those of the same day.
            earlier = weights[:-1] @ path[day + 1 - len(weights) : day]
            path[day] = np.minimum(r * earlier / np.maximum(1 - r * weights[-1], 0.2), 1e30)
        return path

    @property
    def step_sd(self) -> float:
        """The sd of a week's change in log R, as the model had it on the last days."""
        return self.curve.step_sd / (1 - self.curve.model.momentum) * 7**0.5

    @property
    def _counts_deaths(self) -> bool:
        return "deaths" in self.observed and len(self.observed["deaths"].reports) > 0

    def _draw_cfr(self, ended: Array) -> Array:
        """The ratio of deaths to outcomes around each day. It leans on the overall one."""
        if self.given_cfr is not None:
            return np.full(ended.shape, self.given_cfr)
        seen, known = self.observed["deaths"], self.series.last_day + 1 - self.first_day
        days, owners = seen.reports.days()
        deaths, exposure = np.zeros((2, known, ended.shape[1]))
        deaths[days - self.first_day] = (np.maximum(seen.reports.counts, 0) / seen.reports.spans)[
            owners, None
        ]
        exposure[days - self.first_day] = ended[days - self.first_day] * seen.shares[owners, None]

        def divide(deaths: Array, exposure: Array) -> Array:
            overall = (deaths.sum(axis=0).clip(0) + 0.5) / (exposure.sum(axis=0) + 1)
            near, weight = (smooth_over(daily, _CFR_DAYS) for daily in (deaths, exposure))
            return np.asarray((near.clip(0) + _CFR_DEATHS) / (weight + _CFR_DEATHS / overall))

        cfr = divide(deaths[:, :1], exposure[:, :1])
        if ended.shape[1] > 1:
            expected = seen.expect(cfr[:, :1] * ended[:known, :1], self.first_day)[:, 0]
            variance = seen.measure_noise(expected, 1 + known / (4 * _CFR_DAYS)).variance(expected)
            errors = (
                self._rng.standard_normal((len(expected), COUNT // 2)) * np.sqrt(variance)[:, None]
            )
            errors = np.hstack([errors, -errors]) / seen.reports.spans[:, None]
            deaths[days - self.first_day, LIMIT + 1 :] += errors[owners]
            cfr = divide(deaths, exposure)
        return np.pad(cfr, [(0, len(ended) - known), (0, 0)], "edge")

    def expect_deaths(self, days_ahead: int) -> Array | None:
        """Return the expected daily deaths after the data."""
        deaths = self.trace(self.series.last_day + days_ahead, False).get("deaths")
        return None if deaths is None else deaths[-days_ahead:, 0]

    @cached_property
    def noise(self) -> dict[str, Noise]:
        curves, found = self.trace(self.series.last_day, False), {}
        for target, seen in self.observed.items():
            if (
                len(seen.reports)
                and (daily := curves.get("reported" if target == "cases" else target)) is not None
            ):
                fitted = self.curve.complexity if target == "cases" else 1
                found[target] = seen.measure_noise(seen.expect(daily, self.first_day)[:, 0], fitted)
        return found

    def count_people(self, curves: dict[str, Array]) -> dict[str, Array]:
        """Return the estimate's compartments, by day."""
        people, immunity = self.method.population, self.fixed["immunity_days"]
        exposed, infectious = curves["exposed"][:, 0], curves["infectious"][:, 0]
        opens = self.opens - self.first_day
        earlier = self.series.count_immune(self.opens, immunity) / self.reporting
        removed = [max(earlier - infectious[opens], 0.0) + self.fixed["immune_share"] * people] * (
            opens + 1
        )
        for outcomes in curves["outcomes"][opens + 1 :, 0].tolist():
            removed.append(removed[-1] * np.exp(-1 / immunity) + outcomes)
        well = np.maximum(people - exposed - infectious, 0)
        immune = np.minimum(removed, (1 - _FEWEST_SUSCEPTIBLE) * well)
        return {"S": well - immune, "E": exposed, "I": infectious, "R": immune}
