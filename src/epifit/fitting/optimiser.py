"""Minimise a problem's loss with lmfit."""

from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting.problem import Problem
from epifit.fitting.starts import choose_starts

_MOST_EVALUATIONS = 300
_FAILED = 1e30  # the residual where the model cannot be integrated; NaN would pass for success


@dataclass(frozen=True)
class Optimum:
    logs: Array
    loss: float
    converged: bool


def minimise(problem: Problem, start: Array) -> Optimum:
    """Run Levenberg-Marquardt from one start. A run of the kernel gives the Jacobian too."""
    parameters = lmfit.Parameters()
    for n, (value, low, high) in enumerate(zip(start, problem.lower, problem.upper, strict=True)):
        parameters.add(f"p{n}", float(value), min=float(low), max=float(high))
    latest: dict[tuple[float, ...], Array] = {}
    best = Optimum(start, np.inf, False)

    def evaluate(given: Any) -> Array:
        nonlocal best
        key = tuple(parameter.value for parameter in given.values())
        if key not in latest:
            logs = np.array(key)
            table = problem.residuals(logs)
            loss = float(table[:, 0] @ table[:, 0])
            if not np.isfinite(loss + table.sum()):
                table = np.full(table.shape, _FAILED)
            elif loss < best.loss:
                best = Optimum(logs, loss, False)
            latest.clear()
            latest[key] = table
        return latest[key]

    with np.errstate(all="ignore"):
        # Copies, because lmfit scales the Jacobian in place.
        result = lmfit.Minimizer(
            lambda given: evaluate(given)[:, 0].copy(), parameters, nan_policy="propagate"
        ).leastsq(
            Dfun=lambda given: evaluate(given)[:, 1:].copy(),
            ftol=1e-7,
            xtol=1e-7,
            factor=1.0,
            max_nfev=_MOST_EVALUATIONS,
        )
    return Optimum(best.logs, best.loss, bool(result.success and not result.aborted))


def optimise(problem: Problem) -> Optimum:
    """Return the best optimum from the starts that the data suggest."""
    if not problem.free:
        logs = np.empty(0)
        best = Optimum(logs, float(problem.losses(problem.linearise(logs)[1])[0]), True)
    else:
        optima = [minimise(problem, start) for start in choose_starts(problem)]
        # A hair's gain does not make up for not having converged.
        best = min(optima, key=lambda optimum: optimum.loss * (1 if optimum.converged else 1.001))
    if not np.isfinite(best.loss):
        raise EpifitError("the model cannot be integrated at these rates; check `parameters`")
    return best
