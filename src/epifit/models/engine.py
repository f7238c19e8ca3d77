"""Run a model's table on the kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epifit.arrays import Array
from epifit.models import kernel
from epifit.models.flows import EARLIER_CASES, Model
from epifit.models.formula import ONE, TIME, Formula
from epifit.models.program import Program

# Each parameter, and N, as a number or as an array with an entry for each set.
# "transmission", if present, multiplies every infection.
Values = Mapping[str, Any]


def _tableau(*rows: Sequence[float]) -> Array:
    stages = len(rows) - 2
    return np.array([[*row, *[0.0] * (stages - len(row))] for row in rows])


_THIRD = [2 / 9, 1 / 3, 4 / 9]
_FIFTH = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]
_TABLEAUS = {
    "euler": _tableau([], [1], []),
    "rk4": _tableau([], [1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6], []),
    # Bogacki and Shampine 1989: half the work a step, where a day is short enough a step anyway
    "slow": _tableau([], [1 / 2], [0, 3 / 4], _THIRD, _THIRD, [-5 / 72, 1 / 12, 1 / 9, -1 / 8]),
    # Dormand and Prince 1980
    "accurate": _tableau(
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        _FIFTH,
        _FIFTH,
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ),
}
_NOTHING = np.empty((0, 0))


class Move(NamedTuple):
    """A share of one compartment goes to another at once, as a day's vaccinations do."""

    day: int
    source: str
    target: str
    share: float


def tabulate_moves(model: Model, moves: Sequence[Move], per_day: int = 1) -> Array:
    rows = [
        (m.day * per_day, *rows_of(model, [m.source, m.target]), m.share) for m in sorted(moves)
    ]
    return np.array(rows, float) if rows else _NOTHING


@dataclass(frozen=True)
class Knots:
    """The log of a multiplier of transmission: a row a knot and a column a set, joined linearly."""

    logs: Array
    spacing: float = 1.0


@dataclass(frozen=True)
class Trajectory:
    """Arrays have time first and the sets last. Flows are totals since the output before."""

    model: Model
    outputs: Array

    @property
    def states(self) -> Array:
        return self.outputs[:, :-2]

    @property
    def cases(self) -> Array:
        return self.outputs[:, -2]

    @property
    def outcomes(self) -> Array:
        return self.outputs[:, -1]

    def total(self, compartments: Sequence[str]) -> Array:
        total = np.zeros(self.cases.shape)
        for row in rows_of(self.model, compartments):
            total += self.outputs[:, row]
        return total


def rows_of(model: Model, compartments: Sequence[str]) -> list[int]:
    return [model.compartments.index(name) for name in compartments]


class Table(NamedTuple):
    """A model as the kernel takes it."""

    terms: Array
    steps: Array  # which give the coefficients that depend on time
    formulas: list[Formula]  # of the kernel's rates


@lru_cache(maxsize=64)
def tabulate(model: Model) -> Table:
    size = len(model.compartments)
    row: dict[str | None, int] = {name: number for number, name in enumerate(model.compartments)}
    row |= {None: size + kernel.OUTSIDE, EARLIER_CASES: size + kernel.EARLIER}
    clock = Program([term.coefficient for term in model.terms if term.is_timed], [TIME])
    terms, timed = [], iter(clock.outputs)
    for term in model.terms:
        factors = [row[name] for name in term.factors] + [size + kernel.UNITY] * 2
        is_case = model.counts_as_case(term.flow)
        infects = bool(term.infector) if model.infections else is_case
        flags = [is_case, model.counts_as_outcome(term.flow), infects]
        ends = [row[term.flow.source], row[term.flow.target]]
        terms.append([*ends, *factors[:2], *flags, next(timed) if term.is_timed else -1])
    steady = [ONE if term.is_timed else term.coefficient for term in model.terms]
    return Table(np.array(terms, np.int64), clock.steps, steady + clock.constants)


def term_rates(model: Model, values: Values, sets: int) -> Array:
    table = tabulate(model)
    rates = np.empty((len(table.formulas), sets))
    for number, formula in enumerate(table.formulas):
        rates[number] = formula.evaluate(values)
    if "transmission" in values:
        rates[np.flatnonzero(table.terms[:, kernel.IS_INFECTION])] *= values["transmission"]
    return rates


def stack_rates(
    model: Model, values: Values, changes: Sequence[tuple[int, Values]], sets: int, days: int
) -> tuple[Array, Array]:
    """Return the rates of each segment, and the segment that governs the step from each day."""
    rates = term_rates(model, values, sets)[None]
    segments = np.zeros(days, np.int64)
    if changes:
        rates = np.stack([rates[0], *(term_rates(model, new, sets) for _, new in changes)])
        for number, (day, _) in enumerate(changes, 1):
            segments[day:] = number
    return rates, segments


def run(
    model: Model,
    values: Values,
    initial: Array,
    days: int,
    *,
    changes: Sequence[tuple[int, Values]] = (),
    moves: Sequence[Move] = (),
    knots: Knots | None = None,
    method: str = "accurate",
    per_day: int = 1,
    stride: int = 1,
    tolerance: float = 1e-6,
    first_day: float = 0.0,
) -> Trajectory:
    """Integrate from `initial` (compartments by sets), with `per_day` outputs a day.

    A `stride` of several days between outputs suits a long, slow run without changes or a lag.
    Each of `changes`, in order, gives a day and the values from that day on. Euler and RK4
    take one step an output; the others take as many as `tolerance` asks for.
    """
    sets = initial.shape[1]
    rates, segments = stack_rates(model, values, changes, sets, days)
    outputs = integrate(
        model,
        rates,
        segments[::stride] if per_day == 1 else np.repeat(segments, per_day),
        np.ascontiguousarray(initial, float),
        method,
        tolerance,
        describe_lag(model, values, initial),
        stride / per_day,
        tabulate_moves(model, moves, per_day),
        knots,
        first_day,
    )
    return Trajectory(model, outputs)


def describe_lag(model: Model, values: Values, initial: Array) -> Array:
    """Those ill on day 0 fell ill over the period before it, by default evenly."""
    if not model.has_lag:
        return _NOTHING
    from scipy.special import exprel

    lag = np.empty((3, initial.shape[1]))
    lag[0], lag[2] = np.maximum(values["infectious_days"], 1), values.get("earlier_growth", 0)
    ill = initial[rows_of(model, model.infectious)].sum(axis=0)
    lag[1] = ill / (lag[0] * exprel(-lag[2] * lag[0]))
    return lag


def integrate(
    model: Model,
    rates: Array,
    segments: Array,
    initial: Array,
    method: str,
    tolerance: float,
    lag: Array = _NOTHING,
    interval: float = 1.0,
    moves: Array = _NOTHING,
    knots: Knots | None = None,
    first_day: float = 0.0,
) -> Array:
    """As `run`, for a caller who has the kernel's arrays already."""
    tolerance = 0.0 if method in ("euler", "rk4") else tolerance
    table = tabulate(model)
    start = table.terms, rates, np.ascontiguousarray(segments), initial, interval
    logs = _NOTHING if knots is None else np.ascontiguousarray(knots.logs, float)
    time = table.steps, float(first_day), logs, float(knots.spacing if knots else 1)
    flat: Array = kernel.integrate(
        *start, _TABLEAUS[method], tolerance, *time, lag, model.signed, moves
    )
    return flat.reshape(len(flat), len(initial) + 2, -1)
