"""One model set against one wave's reports: its parameters, predictions and residuals.

A point holds the free parameters, each on the scale where its errors are near normal: a log, a
reciprocal, or the value itself.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting import loss
from epifit.fitting.observation import Background, Noise, Observation, lag_flow
from epifit.fitting.parameters import SEEDS, SIZES, Method
from epifit.fitting.runner import Runner
from epifit.models.engine import Trajectory, rows_of
from epifit.models.library import BACKGROUNDS, EVERYONE, POOL
from epifit.series.region_waves import Wave
from epifit.series.series import Series

STEP = 1e-6  # of a point, for derivatives
ROUGH, FINE = 1e-4, 1e-6  # the kernel's tolerances: for the search and the draws, and for lmfit
# Deaths lag and their share drifts, so by default they set the cfr and hardly move the rest.
_SIDE_WEIGHT = 0.02
_FEWEST_REPORTS = 4
_MOST_USED = 50  # times the cases of the wave: the smallest pool is a fiftieth of them


@dataclass(frozen=True)
class Prediction:
    trajectory: Trajectory  # from the problem's origin
    daily: dict[str, Array]  # by target, from its first day
    reporting: Array
    background: Background
    beside: Array  # the background by set, and by day where it moves

    @property
    def daily_background(self) -> Array:
        return np.broadcast_to(self.beside, self.daily["cases"].shape)


class Problem:
    def __init__(
        self, method: Method, series: Series, wave: Wave, observed: dict[str, Observation]
    ) -> None:
        self.method, self.model, self.wave = method, method.model, wave
        self.parameters = dict(method.parameters)
        # A falling R cannot draw the cases that go on before a wave, or long after it.
        amid_cases = wave.follows_cases or wave.has_tail
        on_top = self.model.has_hill_curve and method.by_wave and amid_cases
        if on_top:
            self.parameters.setdefault("background", POOL["background"])
        # A real wave seldom ends at the level that it rose from.
        is_free = "background" in self.parameters and self.parameters["background"].free
        settled = wave.has_tail if on_top else wave.has_settled
        if settled and is_free and method.by_wave and method.fit_to == "new":
            self.parameters["background_after"] = self.parameters["background"]
        self.observed = self._choose_reports(observed)
        self.has_deaths = "deaths" in self.observed or not method.fits("cfr")
        if "deaths" not in self.observed:
            for name in self.parameters.keys() & {"cfr", "death_delay_days"}:
                self.parameters[name] = replace(self.parameters[name], free=False)
        self.free = [name for name, parameter in self.parameters.items() if parameter.free]
        self.fixed: dict[str, Any] = {"N": method.population} | {
            name: p.value
            for name, p in self.parameters.items()
            if not p.free and p.value is not None
        }
        self._check()
        cases = self.observed["cases"].reports
        self.first_day = min(
            wave.first_day, *(int(o.reports.first[0]) for o in self.observed.values())
        )
        self.last_day = max(
            wave.last_day, *(int(o.reports.last[-1]) for o in self.observed.values())
        )
        # The model starts here. On the days before, its flows grow as they do at first.
        # Started long before the rise, it would need fewer first cases than the optimiser can hold.
        begins = wave.left_background if "background" in self.parameters else wave.take_off
        self.origin = begins if method.by_wave and method.fit_to == "new" else 0
        if method.by_wave and (method.fit_to != "new" or begins < wave.first_day):
            self.origin = max(self.first_day - (method.fit_to == "new"), 0)
        self.first_day = min(self.first_day, self.origin)
        earlier = series.count_immune(self.origin, method.immunity_days)
        self.runner = Runner(
            self.model, self.free, self.fixed, earlier * ("pool" not in self.parameters)
        )
        self.total = float(np.maximum(cases.counts, 0).sum())
        self._set_scales(float(np.maximum(cases.counts / cases.spans, 0).mean()))

        self.weighs_deaths = self.model.fits_deaths and method.loss != "counts"
        shares = {"cases": 1.0, "deaths": 1.0 if self.weighs_deaths else _SIDE_WEIGHT}
        self.data = np.concatenate([o.transform(o.reports.counts) for o in self.observed.values()])
        self._weights = np.concatenate([shares[t] * o.weights for t, o in self.observed.items()])
        self.weights = self._weights
        has_size = not method.textbook and any(map(method.fits, SIZES))
        self.weigh_evenly(wave.turned and (has_size or on_top))
        self._nudges = STEP * np.eye(len(self.free), len(self.free) + 1, 1)
        self._last_run: dict[tuple[bytes, float], tuple[Prediction, Array]] = {}

    def _choose_reports(self, observed: dict[str, Observation]) -> dict[str, Observation]:
        """A wave with too few reports borrows some from the trough beside it."""
        wave, last = self.wave, observed["cases"].reports.last
        before_end = last[last <= wave.last_day]
        first_day = min(wave.first_day, int(before_end[-self._needed :][:1].sum()))
        last_day = max(wave.last_day, int(last[: self._needed][-1:].sum()))
        chosen = {target: seen.within(first_day, last_day) for target, seen in observed.items()}
        return {
            t: seen for t, seen in chosen.items() if t == "cases" or seen.reports.counts.sum() > 0
        }

    @property
    def _needed(self) -> int:
        """Priors hold the background and the floor where the reports are too few."""
        free = {name for name, parameter in self.parameters.items() if parameter.free}
        return max(_FEWEST_REPORTS, len(free - {"cfr", *BACKGROUNDS, "R_floor"}) + 2)

    def _check(self) -> None:
        cases, people = self.observed["cases"], self.method.population
        if (usable := np.count_nonzero(cases.shares)) < self._needed:
            raise EpifitError(
                f"the window has {usable} usable dates, and this fit needs {self._needed}"
            )
        if not (cases.reports.counts > 0).any():
            raise EpifitError("no cases in the window after its first day")
        if self.fixed.get("pool", 0) > people:
            raise EpifitError("`pool` is larger than the population. Lower it")
        if sum(self.fixed.get(name, 0) for name in SEEDS[:2]) > people:
            raise EpifitError("more people start infected than the population holds")

    def _set_scales(self, mean_daily: float) -> None:
        """A unit makes a step of 1 a large one on every scale."""
        fitted = [self.parameters[name] for name in self.free]
        self._linear, self._reciprocal = (
            [n for n, p in enumerate(fitted) if p.scale == scale]
            for scale in ("linear", "reciprocal")
        )
        self._units = np.array([mean_daily if name in BACKGROUNDS else 1.0 for name in self.free])
        self._units[self._reciprocal] = self.total
        people, self.limits = self.method.population, np.empty((len(fitted), 2))
        for n, (name, parameter) in enumerate(zip(self.free, fitted, strict=True)):
            low, high = parameter.min, parameter.max
            if high == EVERYONE:
                high = people / 4 if name in SEEDS[:2] else people
                high = min(high, 2 * mean_daily) if name in BACKGROUNDS else high
            if n in self._reciprocal:
                low = max(low, self.total / _MOST_USED)
            self.limits[n] = low if low < high else high / 10, high
        self.lower, self.upper = np.sort(self.to_points(self.limits)).T
        priors = np.array([p.prior or (1, np.inf) for p in fitted], float).reshape(-1, 2)
        self.prior_centres, self.prior_weights = (
            self.to_points(priors[:, :1])[:, 0],
            1 / priors[:, 1],
        )

    def to_points(self, values: Array) -> Array:
        """Both have a row a free parameter, and a column a set."""
        points = np.log(np.maximum(values, 1e-300))
        for n in self._linear:
            points[n] = values[n] / self._units[n]
        for n in self._reciprocal:
            points[n] = self._units[n] / values[n]
        return points

    def to_values(self, points: Array) -> Array:
        values = np.exp(points)
        for n in self._linear:
            values[n] = points[n] * self._units[n]
        for n in self._reciprocal:
            values[n] = self._units[n] / points[n]
        return values

    def slopes(self, values: Array) -> Array:
        """Return the derivative of a point in each parameter's value."""
        slopes = 1 / np.maximum(values, 1e-300)
        slopes[self._linear] = 1 / self._units[self._linear]
        slopes[self._reciprocal] = -(self._units * slopes**2)[self._reciprocal]
        return slopes

    def name_values(self, points: Array) -> dict[str, Any]:
        values = self.fixed | dict(zip(self.free, self.to_values(points), strict=True))
        return values | {"N": values.get("pool", values["N"])}

    def predict(self, points: Array, last_day: int = 0, tolerance: float = ROUGH) -> Prediction:
        """Run the model for each column of `points`, and give the daily counts that it expects."""
        days = max(self.last_day, last_day) - self.origin
        trajectory, seen = self.runner.run(self.to_values(points), max(days, 2), tolerance)
        lead = self.origin - self.first_day
        if self.method.fit_to == "infectious":
            ill = trajectory.total(self.model.infectious) * seen.reporting
            daily = {"cases": np.concatenate([np.repeat(ill[:1], lead, axis=0), ill])}
        else:
            daily = {"cases": lag_flow(trajectory.cases, seen.no_delay, seen.reporting, lead)}
        if self.has_deaths:
            daily["deaths"] = lag_flow(trajectory.outcomes, seen.death_delay, seen.cfr, lead)
        background, beside = Background(seen.background, seen.background), seen.background
        if "background_after" in self.parameters:
            size = daily["cases"][: self.last_day + 1 - self.first_day].sum(axis=0)
            background = Background(seen.background, seen.background_after, size)
            beside = background.beside(daily["cases"])
        if "background" in self.parameters:
            daily["cases"] += beside
            if self.has_deaths and self.method.fit_to != "infectious":
                daily["deaths"] += beside * (
                    seen.cfr if self.model.delays_deaths else self._share_dying(trajectory)
                )
        return Prediction(trajectory, daily, seen.reporting, background, beside)

    def _share_dying(self, trajectory: Trajectory) -> Array:
        return np.asarray(trajectory.outcomes.sum(axis=0) / (trajectory.cases.sum(axis=0) + 1e-300))

    def expect(self, prediction: Prediction) -> dict[str, Array]:
        """Return each target's expected reports."""
        return {t: o.expect(prediction.daily[t], self.first_day) for t, o in self.observed.items()}

    def counterpart(self, prediction: Prediction) -> Array:
        """Return the model's counterpart of `data`, a column a set."""
        parts = [
            seen.transform(
                seen.expect(prediction.daily[target], self.first_day),
                self._opening(target, prediction),
            )
            for target, seen in self.observed.items()
        ]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _opening(self, target: str, prediction: Prediction) -> Array | None:
        """Return the model's own total of cases on day 0, which is I + R."""
        seen = self.observed[target]
        if seen.opening is None or target == "deaths" or seen.a_week == 1:
            return None
        ill = rows_of(self.model, self.model.infectious or self.model.compartments)
        seeded = prediction.trajectory.states[0, ill].sum(axis=0) * prediction.reporting
        return np.asarray(np.maximum(seeded, seen.opening) if self.model.infectious else seeded)

    def run_around(self, point: Array, tolerance: float = ROUGH) -> tuple[Prediction, Array]:
        """Run a point, and beside it the same with each parameter moved by STEP.

        Each step of a fit begins where the one before ended, so the last run is kept.
        """
        if (key := (point.tobytes(), tolerance)) not in self._last_run:
            prediction = self.predict(point[:, None] + self._nudges, tolerance=tolerance)
            self._last_run = {key: (prediction, self.counterpart(prediction))}
        return self._last_run[key]

    def residuals(self, point: Array, tolerance: float = ROUGH) -> Array:
        """Return the residuals of the data and then of the priors, and beside them the Jacobian."""
        model, kind = self.run_around(point, tolerance)[1], loss.LOSSES[self.method.loss]
        priors = point, self.prior_centres, self.prior_weights
        return np.asarray(
            loss.compare(kind, self.offsets, self.data, self.weights, model, STEP, *priors)
        )

    @property
    def leading(self) -> slice:
        """The rows of `data` that shape the curve. Any others only set the cfr."""
        return slice(None if self.weighs_deaths else len(self.observed["cases"].reports))

    def losses(self, model: Array, data: Array | None = None) -> Array:
        """Return the loss of each column, over as many rows as `data` has."""
        kind, data = loss.LOSSES[self.method.loss], self.data if data is None else data
        model = np.ascontiguousarray(model)  # each layout would be compiled anew
        totals = loss.total_losses(kind, self.offsets, data, self.weights, model)
        return np.where(np.isfinite(totals), totals, np.inf)

    def measure_noise(self, target: str, mean: Array) -> Noise:
        """Reports far below the offset have next to no say in the fit, so they have none here."""
        fitted = self.complexity if target == "cases" else 1
        offset = self.offsets[0 if target == "cases" else -1]
        return self.observed[target].measure_noise(mean, fitted, offset / 10)

    @property
    def complexity(self) -> int:
        """The number of parameters that are fitted to the cases."""
        return len(set(self.free) - {"cfr", "death_delay_days"}) - int(self.held_at_zero.sum())

    @property
    def held_at_zero(self) -> Array:
        return np.asarray(self.prior_weights == 1 / STEP)

    def weigh_evenly(self, even: bool) -> None:
        """A real wave's tail is longer than that of people running out, and the curve would leave
        the peak to follow it. With half the highest report added to each, all count about alike.
        """
        offsets = []
        for target, seen in self.observed.items():
            counts = seen.reports.counts
            if target == "cases" or self.weighs_deaths:
                offset = loss.FLOOR + even * counts.max() / 2
            else:  # these only set the cfr, to which every death must count, however few there are
                offset = loss.FLOOR * min(counts.mean(), 1)
            offsets.append(np.full(len(counts), offset))
        self.is_even, self.offsets = even, np.concatenate(offsets)

    def hold_at_zero(self, names: tuple[str, ...]) -> "Problem":
        """Return the same problem, with a prior that leaves these parameters no room."""
        held, chosen = copy(self), np.array([name in names for name in self.free])
        held.prior_centres = np.where(chosen, 0, self.prior_centres)
        held.prior_weights = np.where(chosen, 1 / STEP, self.prior_weights)
        return held

    def standardise(self, point: Array) -> Noise:
        """Divide the loss by the variance of its residuals, so that the priors have their due."""
        mean = self.expect(self.run_around(point)[0])["cases"][:, 0]
        noise = self.measure_noise("cases", mean)
        pull = loss.sensitivity("counts", self.offsets[: len(mean)], mean) ** 2
        telling = (mean + loss.FLOOR) ** 2 * pull
        self.weights = self._weights / np.sqrt(
            np.average(noise.variance(mean) * pull, weights=telling)
        )
        return noise

    @property
    def variance(self) -> float:
        return float((self._weights[0] / self.weights[0]) ** 2)
