"""Minimise a problem's loss. scipy takes each start roughly downhill, and lmfit makes the fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from warnings import catch_warnings

import lmfit
import numpy as np
from scipy.optimize import leastsq

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting.problem import FINE, ROUGH, Problem
from epifit.fitting.starts import choose_starts, inside

_MOST_EVALUATIONS = 300
_ROUGHLY = 1e-3  # the relative gain in the loss at which scipy stops
_NEAR_BOUND = 2e-3
_FAILED = 1e30  # the residual where the model cannot be integrated; NaN would pass for success


class End(NamedTuple):
    point: Array
    misfit: float  # the loss of the data and of the priors


@dataclass(frozen=True)
class Optimum:
    point: Array
    loss: float  # of the data alone, in the loss's own units
    converged: bool
    # As `lmfit.fit_report` and `lmfit.conf_interval` take them. None if nothing was left to fit.
    minimizer: lmfit.Minimizer | None = None
    result: lmfit.minimizer.MinimizerResult | None = None


@np.errstate(all="ignore")
def screen(problem: Problem) -> list[Array]:
    """Return the points that the data's own starts lead to, with the best first."""
    ends = [descend(problem, start) for start in choose_starts(problem)]
    return [end.point for end in sorted(ends, key=lambda end: end.misfit)]


def _evaluator(
    problem: Problem, tolerance: float, locate: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """One run of the kernel gives the residuals and the Jacobian, which are asked for in turn.

    `locate` turns an optimiser's own variables into a point.
    """

    @lru_cache(2)
    def evaluate(variables: bytes) -> Array:
        table = problem.residuals(locate(np.frombuffer(variables)), tolerance)
        return table if math.isfinite(table.sum()) else np.full(table.shape, _FAILED)

    return lambda variables: evaluate(variables.tobytes())


@np.errstate(all="ignore")
def descend(problem: Problem, start: Array) -> End:
    """Go roughly downhill. A sine keeps the point within its bounds, as in MINUIT."""
    start, half = inside(problem, start[:, None])[:, 0], (problem.upper - problem.lower) / 2
    angle = np.arcsin((start - problem.lower) / half - 1)
    sine, reach = np.sin(angle), np.where(problem.held_at_zero, 0, half)
    start[problem.held_at_zero] = 0

    def locate(moves: Array) -> Array:
        return np.asarray(start + reach * (np.sin(angle + moves) - sine))

    evaluate = _evaluator(problem, ROUGH, locate)
    with catch_warnings(action="ignore"):  # a rough search need not converge
        moves, _ = leastsq(
            lambda moves: evaluate(moves)[:, 0],
            np.zeros(len(start)),
            Dfun=lambda moves: evaluate(moves)[:, 1:] * (reach * np.cos(angle + moves)),
            ftol=_ROUGHLY,
            maxfev=_MOST_EVALUATIONS // 3 + 1,
            factor=1.0,
            diag=np.maximum(half * np.cos(angle), np.sqrt(half)),  # a first step of about 1
        )
    residuals = evaluate(moves)[:, 0]
    return End(locate(moves), float(residuals @ residuals))


@np.errstate(all="ignore")
def minimise(problem: Problem, start: Array) -> Optimum:
    """A parameter that presses against a bound is held on it: its error would mean nothing."""
    evaluate = _evaluator(problem, FINE, lambda values: problem.to_points(values[:, None])[:, 0])
    table, start = problem.residuals(start), start.copy()
    gradient, curvature = table[:, 0] @ table[:, 1:], np.sum(table[:, 1:] ** 2, axis=0)
    aim, held = start - gradient / curvature, problem.held_at_zero
    for bound, side in ((problem.lower, -1), (problem.upper, 1)):
        pressing = (side * (bound - start) < _NEAR_BOUND) & (side * (aim - bound) > 0)
        start[pressing], held = bound[pressing], held | pressing
    values = problem.to_values(start[:, None])[:, 0]
    if held.all():
        return Optimum(start, _total(problem, evaluate(values)[:, 0]), True)
    # A list, since lmfit would copy `Parameters`, and each copy builds an interpreter.
    parameters = [
        # Between two bounds, lmfit loses the digits of a value that is tiny beside its range.
        lmfit.Parameter(name, value, not is_held, low, high if high < 1e6 * value else np.inf)
        for name, value, (low, high), is_held in zip(
            problem.free, values, problem.limits, held, strict=True
        )
    ]

    def read(given: Any) -> tuple[Array, Array]:
        values = np.array([given[name].value for name in problem.free])
        return values, evaluate(values)

    def jacobian(given: Any) -> Array:
        values, table = read(given)
        return (table[:, 1:] * problem.slopes(values))[:, [given[n].vary for n in problem.free]]

    minimizer = lmfit.Minimizer(
        lambda given: read(given)[1][:, 0].copy(), parameters, nan_policy="propagate", Dfun=jacobian
    )
    result = minimizer.leastsq(Dfun=jacobian, ftol=1e-5, xtol=1e-12, max_nfev=_MOST_EVALUATIONS)
    values, table = read(result.params)
    point = np.clip(problem.to_points(values[:, None])[:, 0], problem.lower, problem.upper)
    converged = bool(result.success and not result.aborted)
    return Optimum(point, _total(problem, table[:, 0]), converged, minimizer, result)


def _total(problem: Problem, residuals: Array) -> float:
    if not np.abs(residuals).max() < _FAILED:
        raise EpifitError("the model cannot be integrated at these rates; check `parameters`")
    return float(np.sum(residuals[: len(problem.data)] ** 2)) * problem.variance
