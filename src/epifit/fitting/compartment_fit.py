"""A model with a few constant parameters, fitted to one wave."""

from functools import cached_property

import numpy as np

from epifit.arrays import Array, Z
from epifit.errors import EpifitError
from epifit.fitting.candidates import find_candidates
from epifit.fitting.course import derive_course, derive_rates
from epifit.fitting.draws import COUNT, ESTIMATE, Draws, equal_weights, normal_scores
from epifit.fitting.loss import rmsle
from epifit.fitting.observation import Background, Noise, Observation
from epifit.fitting.optimiser import minimise
from epifit.fitting.parameters import SEEDS
from epifit.fitting.problem import Prediction, Problem
from epifit.fitting.sampling import Sample, sample_points, weigh
from epifit.fitting.wave_fit import Quality, Replay
from epifit.models.library import BACKGROUNDS
from epifit.models.reproduction import reproduction_number
from epifit.series.region_waves import Wave

_VAGUE_MARGIN = np.log(10) / 2  # an interval that spans a factor of ten
# Nobody quotes the first of these, and for the others a bound or a wide interval is no fault.
_SPARED = {*SEEDS, *BACKGROUNDS, "cfr", "pool", "K", "R_floor"}


class CompartmentFit:
    def __init__(self, problem: Problem) -> None:
        best, *rivals = find_candidates(problem)
        self.problem, self.wave, self.fitted = best.problem, problem.wave, problem.free
        self.optimum = minimise(best.problem, best.point)
        self._candidates = [best._replace(point=self.optimum.point), *rivals]

    @cached_property
    def _samples(self) -> list[Sample]:
        return [sample_points(*candidate) for candidate in self._candidates]

    @property
    def _sample(self) -> Sample:
        return self._samples[0]

    @property
    def noise(self) -> dict[str, Noise]:
        return self._sample.noise

    @property
    def fixed(self) -> dict[str, float]:
        idle = {"N"} if self.problem.has_deaths else {"N", "cfr", "death_delay_days"}
        return {name: value for name, value in self.problem.fixed.items() if name not in idle}

    @property
    def _margins(self) -> Array:
        """Half of each parameter's 95% interval, from the spread in and between candidates."""
        chances = np.array([candidate.chance for candidate in self._candidates])
        chances, points = chances / chances.sum(), np.array([c.point for c in self._candidates])
        apart = Z * (points - chances @ points)
        within = np.array([sample.margins for sample in self._samples])
        return np.asarray(np.sqrt(chances @ (within**2 + apart**2)))

    @cached_property
    def quality(self) -> Quality:
        problem, point = self.problem, self.optimum.point
        edge = np.minimum(point - problem.lower, problem.upper - point)
        near = np.minimum(0.01, 0.01 * (problem.upper - problem.lower))
        names = np.array(problem.free, object)
        return Quality(
            self.optimum.loss,
            problem.complexity,
            self.optimum.converged,
            tuple(name for name in names[edge < near] if name not in _SPARED - {"cfr"}),
            tuple(name for name in names[self._margins > _VAGUE_MARGIN] if name not in _SPARED),
            rmsle(problem.data[problem.leading], self._sample.curve[problem.leading])
            if problem.method.textbook
            else None,
        )

    def _predict(self, last_day: int) -> tuple[Array, Prediction, Array]:
        """Return the draws, their run and their weights. One that cannot be run stops them all."""
        problem, samples = self.problem, self._samples
        ends = np.cumsum([sample.points.shape[1] for sample in samples])
        for share in (1.0, 0.3, 0.0):
            points = np.hstack([sample.narrow(share) for sample in samples])
            prediction = problem.predict(points, last_day)
            models = np.hsplit(problem.counterpart(prediction), ends[:-1])
            weights = np.hstack(
                [weigh(problem, *pair) for pair in zip(samples, models, strict=True)]
            )
            if weights.sum() > 1 / COUNT and np.isfinite(prediction.daily["cases"][-1, 0]):
                break
        return points, prediction, weights

    def draw(self, last_day: int, to_end: bool = False) -> Draws:
        problem, model, wave = self.problem, self.problem.model, self.wave
        points, prediction, weights = self._predict(last_day)
        values, trajectory = problem.name_values(points), prediction.trajectory
        # A wave's own days may begin before the model does, or after the reports that it borrowed.
        first_day = problem.first_day if wave.first_day == 0 else wave.first_day
        days = np.arange(first_day, last_day + 1) - problem.origin
        shown, rows = (
            slice(first_day - problem.first_day, last_day + 1 - problem.first_day),
            days.clip(0),
        )
        curves = {target: daily[shown] for target, daily in prediction.daily.items()}
        quantities = {name: values[name] for name in problem.free}
        quantities |= derive_rates(model, values, trajectory.states[0])
        quantities |= derive_course(problem, values, prediction, to_end)
        if model.infections:
            r = reproduction_number(model, values, trajectory.states)
            # A pool is whole when its wave begins, which is before the model starts.
            whole = (values | quantities)["R0"] * (1 - values.get("immune_share", 0.0))
            quantities["R_start"], r = whole if "pool" in values else r[0], r[rows]
            if "background" in values:
                # Its R is 1 by construction. So where it is most of the cases, R is not estimated.
                steady = prediction.daily_background[shown] / (curves["cases"] + 1e-300)
                r = np.where(steady[:, [ESTIMATE]] > 0.5, np.nan, r + (1 - r) * steady)
            curves["R"], quantities["R_last"] = r, r[wave.last_day - first_day]
        people = dict(zip(model.compartments, trajectory.states[rows, :, 0].T, strict=True))
        # Before the model starts, the infected grow as its cases then do.
        flow = trajectory.cases[1:3] + 1e-300
        growth = np.clip(flow[1] / flow[0], 0.9, 2.5)
        people |= {name: people[name] * growth[0] ** np.minimum(days, 0) for name in model.infected}
        if problem.origin and wave.first_day == 0:
            quantities |= {
                n: quantities[n] * growth**-problem.origin for n in quantities.keys() & {*SEEDS}
            }
        if model.has_hill_curve and problem.origin:
            quantities["take_off_day"] = np.full(len(weights), float(problem.origin))
        return Draws(first_day, weights, curves, quantities, people)

    def replay(self, day: int, last_day: int) -> Replay:
        problem = self.problem
        points, prediction, weights = self._predict(self.wave.last_day)
        draws = Draws(0, weights, {}, {})
        values, days = problem.name_values(draws.resample(points)), last_day - problem.origin + 1
        initial = draws.resample(prediction.trajectory.states[0])
        cfr = values.get("cfr", 1.0) if problem.model.delays_deaths else 1.0
        background = Background()
        if problem.method.fit_to != "infectious":
            by_set = np.broadcast_arrays(*prediction.background)
            background = Background(*map(draws.resample, by_set))
        logs = np.zeros((days, initial.shape[1]))
        return Replay(
            problem.model,
            values,
            initial,
            problem.origin,
            logs,
            logs + cfr if problem.has_deaths else None,
            background,
        )


class LevelFit:
    """Counts without a wave. All that they show is their mean."""

    def __init__(self, wave: Wave, observed: dict[str, Observation]) -> None:
        self.wave, self.fitted = wave, ["background"]
        self.fixed: dict[str, float] = {}
        self.noise: dict[str, Noise] = {}
        self._levels: dict[str, Array] = {}
        self._first_day, self.quality = wave.first_day, Quality(np.nan, 1)
        for target, whole in observed.items():
            seen = whole.within(wave.first_day, wave.last_day)
            if (total := np.maximum(seen.reports.counts, 0).sum()) or target == "cases":
                days = seen.shares * seen.reports.spans
                mean = (total or 0.5) / max(days.sum(), 1)
                self.noise[target] = (
                    seen.measure_noise(mean * days, 1) if len(days) else Noise(1, 0, 1, 1)
                )
                sd = np.sqrt(self.noise[target].variance(mean * days).sum()) / (total or 0.5)
                self._levels[target] = mean * np.exp(min(sd, Z) * normal_scores(1)[0])
                self._first_day = min(
                    self._first_day, int(seen.reports.first.min(initial=wave.first_day))
                )

    def draw(self, last_day: int, to_end: bool = False) -> Draws:
        first_day = self._first_day if self.wave.first_day == 0 else self.wave.first_day
        days = np.ones((last_day + 1 - first_day, 1))
        curves = {target: days * level for target, level in self._levels.items()}
        return Draws(first_day, equal_weights(), curves, {"background": self._levels["cases"]})

    def replay(self, day: int, last_day: int) -> Replay:
        raise EpifitError("the counts show no wave to continue. Use seir-waves")
