"""R before and after a measure, by date of infection.

This is the renewal model, with an R that may jump on each measure's date and otherwise drifts:

    reduction = 1 − R after / R before, each a geometric mean over two generations or two weeks
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting.draws import COUNT, LIMIT, Draws, equal_weights
from epifit.series.estimates.early_rise import SUPERSPREADING
from epifit.series.estimates.intervals import delay_weights, serial_weights, trim
from epifit.series.estimates.renewal import Curve, Renewal, fit_renewal
from epifit.series.estimates.rt_rows import take_local
from epifit.series.series import Series
from epifit.settings.periods import Delay, SerialInterval

_DRIFT = 0.02  # the usual sd of a day's change in log R, apart from measures
_FIRST_SD = 0.6  # of log R on the first day
_FEWEST_CASES = 10
_FEWEST_AT_RISK = 0.05  # share; beyond it, the population must be wrong


class Comparison(NamedTuple):
    """Days are counted from the series' first. `stop` ends the days after the measure."""

    first: int
    day: int
    stop: int


@dataclass(frozen=True)
class Setting:
    series: Series
    serial: SerialInterval
    delay: Delay
    measures: tuple[int, ...]

    @property
    def span(self) -> int:
        return round(max(2 * self.serial.mean, 14))

    @property
    def days(self) -> int:
        return self.series.complete * self.series.step

    def compare(self, day: int) -> Comparison:
        """Each side ends at the next measure, or at the edge of the infections that were seen."""
        reports, lag = self.series.cases.reports, round(self.delay.mean)
        opens = int(reports.first[reports.counts > 0][0]) - lag
        first = max(day - self.span, opens, *(other for other in self.measures if other < day))
        stop = min(
            day + self.span, self.days - lag, *(other for other in self.measures if other > day)
        )
        return Comparison(first, day, stop)


class EffectFit:
    """Inside, daily arrays begin with the curve's own first day, `zero`."""

    def __init__(self, setting: Setting, around: int) -> None:
        """It sees two spans on either side of the day `around`."""
        self.setting, series, self._around = setting, setting.series, around
        reports = series.cases.reports
        self.opens = int(max(reports.first[reports.counts > 0][0], around - 2 * setting.span))
        self.stop = min(around + 2 * setting.span + round(setting.delay.mean), setting.days)
        reports = reports[reports.last < self.stop].since(self.opens)
        if len(reports) < 3 or reports.counts.sum() < _FEWEST_CASES:
            raise EpifitError("there are too few cases around that date")
        self._delay, self._serial = (
            delay_weights(setting.delay),
            trim(serial_weights(setting.serial)),
        )
        days = self.stop - self.opens
        self.reports, self._imported = take_local(series, reports, self.opens, days, self._delay)

    def fit(self, measures: tuple[int, ...]) -> Curve:
        jumps = tuple(day - self.opens for day in measures)
        model = Renewal(self._serial, _DRIFT, 0.0, _FIRST_SD, self._delay, 1.0, jumps)
        return fit_renewal(self.reports, self.stop - self.opens, model, self._imported)

    @cached_property
    def curve(self) -> Curve:
        return self.fit(self.setting.measures)

    @property
    def zero(self) -> int:
        return self.opens - self.curve.model.lead

    def draw(self, compared: Comparison, rng: np.random.Generator) -> Draws:
        """The curves cover the days from `compared.first` to the last that was fitted."""
        curve, (first, day, stop) = self.curve, (other - self.zero for other in compared)
        errors = np.pad(curve.solution.draw(COUNT, rng), [(0, 0), (LIMIT + 1, 0)])
        infections = np.exp(np.minimum(curve.logs[:, None] + errors, 60))
        spreading = infections + curve.imported[:, None]
        log_r = np.log(infections / (_convolve(spreading, self._serial) + 1e-300))
        # Few cases infect more or fewer others than R says, by chance.
        first = max(first, len(self._serial) - 1)
        third = max((day - first) // 3, 1)
        before, after, early, late = (
            log_r[a:b].mean(axis=0) + self._chance(log_r[a:b, 0], infections[a:b, 0], rng)
            for a, b in ((first, day), (day, stop), (first, first + third), (day - third, day))
        )
        unchecked = self._carry_on(
            infections, np.exp(log_r[day:stop].mean(0) + before - after), day
        )
        cases, without = (_convolve(curve, self._delay) for curve in (infections, unchecked))
        quantities = {
            "R_before": np.exp(before),
            "R_after": np.exp(after),
            "reduction": 1 - np.exp(after - before),
            "earlier_change": late - early,
        }
        curves = {"R": np.exp(log_r), "cases": cases, "cases without": without}
        shown = {name: curve[first:] for name, curve in curves.items()}
        return Draws(self.zero + first, equal_weights(), shown, quantities)

    def _chance(self, log_r: Array, infections: Array, rng: np.random.Generator) -> Array:
        serial, r = self.setting.serial, np.exp(log_r.mean())
        variance = r / SUPERSPREADING / max(infections.sum(), 1)
        sd = min(np.sqrt(variance), 1.0)
        scores = rng.standard_normal(COUNT // 2)
        # A longer serial interval puts R further from 1 on both sides alike.
        longer = serial.mean_sd / serial.mean * np.log(r) * np.resize([1, -1], COUNT)
        return np.pad(sd * np.append(scores, -scores) + longer, (LIMIT + 1, 0))

    def _carry_on(self, infections: Array, r: Array, day: int) -> Array:
        """Return the infections if R had stayed as it was, but for those whom they make immune."""
        path, weights = infections.copy(), self._serial[::-1]
        people = self.setting.series.people or np.inf
        at_risk = max(people - infections[:day, 0].sum(), _FEWEST_AT_RISK * people)
        infected = np.zeros(len(r))
        for today in range(day, len(path)):
            earlier = slice(today + 1 - len(weights), today)
            force = r * (weights[:-1] @ (path[earlier] + self.curve.imported[earlier, None]))
            force /= np.maximum(1 - r * weights[-1], 0.2)  # some are infected on the same day
            if np.isfinite(at_risk):
                force = (at_risk - infected) * -np.expm1(-force / at_risk)
            path[today] = np.minimum(force, 1e15)
            infected += path[today]
        return path

    def weigh_dates(self, days: Array) -> Array:
        """Return how badly a jump on each of these days explains the reports, as a chi-square."""
        others = tuple(day for day in self.setting.measures if day != self._around)
        return np.array([self.fit((*others, day)).misfit for day in days.tolist()])


def _convolve(daily: Array, weights: Array) -> Array:
    return np.apply_along_axis(lambda flow: np.convolve(flow, weights)[: len(flow)], 0, daily)


def with_delay(setting: Setting, times: float) -> Setting:
    delay = Delay.model_construct(mean=times * setting.delay.mean, sd=times * setting.delay.sd)
    return replace(setting, delay=delay)
