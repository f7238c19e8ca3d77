"""The renewal model, fitted to reports as they came.

    infections   I(t) = R(t) · Σ w(s) · (I(t − s) + imported(t − s))
    reports      negative binomial, around Σ weekday(t) · Σ d(s) · I(t − s) over the days covered
    log R        a random walk, whose steps may carry on from day to day

The unknowns are log I, a day each. Every residual touches a run of them, so Fisher scoring is
banded. The size of the steps and the dispersion are fitted along the way, by MacKay's (1992)
updates of the marginal likelihood. Both may drift, so that a lockdown or a change of rhythm
does not set the smoothing for other months. The steps are also larger after a steep rise.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from epifit.arrays import Array, smooth_over
from epifit.numerics.banded import Quadratic, Rows, Solution
from epifit.numerics.compiled import compiled
from epifit.series.noise import deviance
from epifit.series.reports import Reports, weekday_pattern

_USUAL_MOVE = 0.0375  # the sd of a day's innovation in log R, with all its repeats
_FIRST_SD = 0.71  # of the first log R
_KEPT_A_GENERATION = 0.96  # of log R, before the data speak
_LONGEST_RUNS, _LOOSEST_STEP = 0.15, 0.1
_SEEDING_SD = 0.01  # of the change in growth from day to day, before the data begin
_HASTE_DAYS = 14  # over which a rise is remembered
_JUMP_SD = 1.0  # of log R
_USUAL_DISPERSION, _LEAST_DISPERSION = 0.01, 1e-5
_OUTLIER_SDS = 2.5  # beyond this, a report's weight falls as under Student's t
_WIDEST_REPORT = 14  # days; a longer one's derivatives are gathered here, to keep the band narrow
_STEP_DAYS, _NOISE_DAYS = 7, 21  # the sds of the kernels over which the two scales drift
_SERIES_PRIOR, _LOCAL_PRIOR = 1.5, 2.0  # degrees of freedom behind the usual value, and the series'
_TUNING, _MOST_STEPS = 9, 40
_SETTLED = 0.02  # the gain in chi-square that a further step promises


@dataclass(frozen=True)
class Renewal:
    """What is assumed."""

    serial: Array  # w, from 0 days up
    usual_step: float  # the sd of a day's innovation in log R
    momentum: float  # the share of a step that the next day repeats
    first_sd: float  # of log R on the first day
    delay: Array = field(default_factory=lambda: np.ones(1))  # d, from 0 days up
    persistence: float = 0.99  # the share of log R that a day keeps, before the data speak
    jumps: tuple[int, ...] = ()  # days on which R may change at once, as under a measure
    haste: float = 0.0  # what a recent rise adds to the step, per square of its growth rate

    @property
    def lead(self) -> int:
        """The days before the first report whose infections reach into the data."""
        return len(self.serial) + len(self.delay) - 2


@dataclass(frozen=True)
class Curve:
    """A fit. `logs` and `imported` begin `lead` days before day 0."""

    model: Renewal
    logs: Array
    imported: Array
    solution: Solution
    runs: float  # the correlation of each residual with the next, less what chance gives
    loss: float
    complexity: float  # the effective number of parameters
    converged: bool
    step_sd: float  # of a day's innovation in log R, at the end
    weights: tuple[Array, Array]  # of the reports' rows, and of the prior's

    @property
    def misfit(self) -> float:
        """Return −2 log of the marginal likelihood, up to a constant of the reports."""
        spread = sum(np.log(part).sum() for part in self.weights)
        return float(self.loss + 2 * np.log(self.solution.factor[0]).sum() - spread)

    def log_r(self, serial: Array | None = None) -> Rows:
        """Return log R from day 0 on, under the model's serial interval or one no longer."""
        serial = self.model.serial if serial is None else serial
        rows = _log_r(self.logs, self.imported, serial)
        return Rows(*(part[self.model.lead - len(serial) + 1 :] for part in rows))


def fit_r(
    reports: Reports, days: int, serial: Array, delay: Array, generation_days: float,
    momentum: float, imported: Array | None = None, haste: float = 0.0,
) -> Curve:  # fmt: skip
    persistence = _KEPT_A_GENERATION ** (1 / max(generation_days, 3))
    step = _USUAL_MOVE * (1 - momentum)
    model = Renewal(serial, step, momentum, _FIRST_SD, delay, persistence, haste=haste)
    return loosen(fit_renewal(reports, days, model, imported), reports, days, imported)


def loosen(curve: Curve, reports: Reports, days: int, imported: Array | None = None) -> Curve:
    """A stiff start can take a small outbreak for noise. If its misses run on, start looser."""
    model = curve.model
    while curve.runs > _LONGEST_RUNS and model.usual_step < _LOOSEST_STEP:
        model = replace(model, usual_step=3 * model.usual_step, first_sd=3 * model.first_sd)
        curve = fit_renewal(reports, days, model, imported)
    return curve


def fit_renewal(
    reports: Reports, days: int, model: Renewal, imported: Array | None = None
) -> Curve:
    """Fit days 0 to `days` - 1. `imported` holds infections from elsewhere, a day each."""
    lead, size = model.lead, model.lead + days
    others = np.zeros(size)
    if imported is not None:
        others[:lead], others[lead:] = imported[:7].mean(), imported
    logs, weekdays = _guess(reports, days, model), np.ones(days)
    spans = reports.spans
    width = min(int(spans.max()), _WIDEST_REPORT) + len(model.delay) - 1
    patterned = np.count_nonzero(spans < 7) >= 14
    steps = _Scale(model.usual_step**2, np.arange(size - len(model.serial)), _STEP_DAYS)
    noise = _Scale(_USUAL_DISPERSION, reports.last, _NOISE_DAYS, _LEAST_DISPERSION)
    # The seeding days and the first log R come first among the prior's rows, and are not tuned.
    seeding = np.full(len(model.serial) - 1, _SEEDING_SD**-2)
    seeding[-1] = model.first_sd**-2
    ordinary = ~np.isin(np.arange(len(steps.values)) + 2 - len(model.delay), model.jumps)
    haste, root_spans = np.zeros(len(ordinary)), np.sqrt(spans)
    for number in range(_MOST_STEPS):
        first, jacobian, mean = _expect(
            logs, weekdays, model.delay, reports.first, reports.last, lead, width
        )
        # A sum of days averages some of their noise away, but not all.
        excess = noise.values / root_spans
        residuals, precision, tails = _weigh(reports.counts, mean, excess + reports.log_variance)
        tails[reports.trusted] = 1
        data = Rows(first, jacobian, residuals)
        log_r = _log_r(logs, others, model.serial)
        prior = Rows(*_penalise(*log_r, logs, model.momentum, model.persistence))
        if model.haste and number in (2, 4, 6):
            haste = _find_haste(log_r[2][1:], model)
        variances = np.where(ordinary, steps.values + haste**2, _JUMP_SD**2)
        weights = precision * tails, np.concatenate([seeding, 1 / variances])
        total = Quadratic.of_rows(size, (data, weights[0]), (prior, weights[1]))
        total.band[0] += 1e-6  # holds a level that only zeros speak of
        solution = total.solve()
        if number > _TUNING and total.constant - solution.minimum < _SETTLED:
            break
        if patterned and number in (1, 3, 5):
            plain = _expect(
                logs, np.ones(days), model.delay, reports.first, reports.last, lead, width
            )
            weekdays = weekday_pattern(reports, plain[2], precision * np.sqrt(tails), days)
        elif 1 < number <= _TUNING:
            squares, freedom = solution.leftover(data, weights[0])
            complexity = float((1 - freedom).sum())
            share = excess * precision  # of the variance, the part that dispersion makes
            noise.update(share * np.minimum(squares, _OUTLIER_SDS**2), share * freedom)
            squares, freedom = solution.leftover(prior, weights[1])
            steps.update(squares[len(seeding) :] * ordinary, freedom[len(seeding) :] * ordinary)
        logs = logs + solution.step.clip(-1, 1) * (1 if number < 2 * _TUNING else 0.5)
    runs, step_sd = _measure_runs(reports.counts, mean), math.sqrt(steps.values[-1])
    converged = total.constant - solution.minimum < 1  # a further step is inside the uncertainty
    return Curve(
        model, logs, others, solution, runs, total.constant, complexity, converged, step_sd, weights
    )


def _find_haste(log_r: Array, model: Renewal) -> Array:
    """Return the sd that a recent rise adds to each day's step: a fast outbreak also turns fast.

    As people run out, the growth rate r falls by about r² a day. r is near log R / a generation.
    """
    fading = np.exp(-np.arange(4 * _HASTE_DAYS) / _HASTE_DAYS) / _HASTE_DAYS
    growth = log_r.clip(0) / (model.serial @ np.arange(len(model.serial)))
    return np.asarray(model.haste * np.convolve(growth**2, fading)[: len(log_r)])


def _measure_runs(counts: Array, means: Array) -> float:
    residuals = np.sqrt(counts + 0.375) - np.sqrt(means + 0.375)
    residuals /= np.sqrt(1 + _USUAL_DISPERSION * means)
    residuals = np.tanh(residuals / (2 * np.abs(residuals).mean() + 0.1))
    return float(
        residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-9) - 2 / len(counts) ** 0.5
    )


class _Scale:
    """A variance that drifts. Each value leans on the series' own, and that on the usual one."""

    def __init__(self, usual: float, days: Array, reach: int, least: float = 0.0) -> None:
        self._usual, self._days, self._reach, self._least = usual, days, reach, least
        self.values = np.full(len(days), usual)

    def update(self, squares: Array, freedom: Array) -> None:
        """Take the residuals' weighted squares, and the degrees of freedom that each has left."""
        table = np.zeros((2, self._days[-1] + 1))
        table[0, self._days], table[1, self._days] = squares * self.values, freedom
        near, weight = smooth_over(table, self._reach, axis=1)[:, self._days]
        # The series' own is a geometric mean, which one wild month cannot set.
        local = (near + 0.1 * self.values) / (weight + 0.1)
        logs = freedom @ np.log(local) + _SERIES_PRIOR * math.log(self._usual)
        overall = math.exp(logs / (freedom.sum() + _SERIES_PRIOR))
        self.values = np.maximum(
            (near + _LOCAL_PRIOR * overall) / (weight + _LOCAL_PRIOR), self._least
        )


def _guess(reports: Reports, days: int, model: Renewal) -> Array:
    """Start from a smooth of the reports' logs, moved back by the delay."""
    middles = (reports.first + reports.last) / 2 - model.delay @ np.arange(len(model.delay))
    covered, owners = reports.days()
    table = np.zeros((2, days))
    table[0, covered], table[1, covered] = (reports.counts / reports.spans)[owners], 1
    total, weight = smooth_over(table, 2, axis=1)[:, (reports.first + reports.last) // 2]
    logs = np.interp(np.arange(-model.lead, days), middles, np.log(total / weight + 0.1))
    return smooth_over(logs, 2) / smooth_over(np.ones(len(logs)), 2)


@compiled
def _expect(
    logs: Array, weekdays: Array, delay: Array, first: Array, last: Array, lead: int, width: int
) -> tuple[Array, Array, Array]:
    """Return each report's first unknown, the jacobian of the log of its mean, and that mean."""
    count = len(first)
    starts, jacobian, means = np.empty(count, np.int64), np.zeros((count, width)), np.empty(count)
    infections = np.empty(len(logs))
    for day in range(len(logs)):
        infections[day] = math.exp(logs[day])
    for n in range(count):
        middle = lead + (first[n] + last[n] - len(delay) + 2) // 2
        start = max(min(middle - width // 2, len(logs) - width), 0)
        mean = 1e-12
        for day in range(first[n], last[n] + 1):
            for lag in range(len(delay)):
                part = weekdays[day] * delay[lag] * infections[lead + day - lag]
                jacobian[n, min(max(lead + day - lag - start, 0), width - 1)] += part
                mean += part
        for column in range(width):
            jacobian[n, column] /= mean
        starts[n], means[n] = start, mean
    return starts, jacobian, means


@compiled
def _weigh(counts: Array, means: Array, dispersion: Array) -> tuple[Array, Array, Array]:
    """Return the working residuals, their precisions, and the weights that give heavy tails."""
    residuals, precision = np.empty(len(counts)), np.empty(len(counts))
    tails = np.empty(len(counts))
    for n in range(len(counts)):
        count, mean = counts[n], means[n]
        residuals[n], precision[n] = 1 - count / mean, 1 / (1 / mean + dispersion[n])
        misfit, tails[n] = deviance(count, mean, dispersion[n]), 1.0
        if misfit > _OUTLIER_SDS**2:
            tails[n] = _OUTLIER_SDS**2 / misfit
            # The deviance grows only linearly in a backlog, so its pull needs a second brake.
            if count > mean:
                tails[n] = min(tails[n], _OUTLIER_SDS**2 / (residuals[n] ** 2 * precision[n]))
    return residuals, precision, tails


@compiled
def _log_r(logs: Array, imported: Array, serial: Array) -> tuple[Array, Array, Array]:
    """Return, as rows, log R on each day that has a whole serial interval behind it."""
    width = len(serial)
    count = len(logs) - width + 1
    first, jacobian, values = np.empty(count, np.int64), np.empty((count, width)), np.empty(count)
    local = np.empty(len(logs))
    for day in range(len(logs)):
        local[day] = math.exp(logs[day])
    for n in range(count):
        infectiousness = 1e-300
        for column in range(width):
            jacobian[n, column] = -serial[width - 1 - column] * local[n + column]
            infectiousness += serial[width - 1 - column] * (
                local[n + column] + imported[n + column]
            )
        for column in range(width):
            jacobian[n, column] /= infectiousness
        jacobian[n, width - 1] += 1
        first[n], values[n] = n, logs[n + width - 1] - math.log(infectiousness)
    return first, jacobian, values


@compiled
def _penalise(
    first: Array, jacobian: Array, values: Array, logs: Array, momentum: float, persistence: float
) -> tuple[Array, Array, Array]:
    """Return the prior's rows: steady growth while seeding, the first log R, and then its steps."""
    count, width = jacobian.shape
    seeding = width - 2
    starts = np.empty(seeding + count, np.int64)
    rows, residuals = np.zeros((seeding + count, width + 2)), np.zeros(seeding + count)
    for n in range(seeding):
        starts[n], residuals[n] = n, logs[n] - 2 * logs[n + 1] + logs[n + 2]
        rows[n, 0], rows[n, 1], rows[n, 2] = 1.0, -2.0, 1.0
    stencil = (1.0, -persistence - momentum, persistence * momentum)
    for n in range(count):
        start = starts[seeding + n] = max(n - 2, 0)
        for back in range(3 if n else 1):
            source = max(n - back, 0)
            residuals[seeding + n] += stencil[back] * values[source]
            for column in range(width):
                rows[seeding + n, first[source] - start + column] += (
                    stencil[back] * jacobian[source, column]
                )
    return starts, rows, residuals
