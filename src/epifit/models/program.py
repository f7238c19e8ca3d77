"""Formulas as a list of steps, so that compiled code can evaluate them for many sets at once."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numba import njit

from epifit.arrays import Array
from epifit.models.formula import Formula
from epifit.numerics.compiled import compiled

_OPERATIONS: list[Callable[..., Any]] = [
    operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, np.maximum,
    np.exp, np.sin, np.cos,
]  # fmt: skip
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _RAISE, _MAXIMUM, _EXP, _SIN, _COS = range(len(_OPERATIONS))


@njit(inline="always")
def take_steps(steps: Array, rows: Array) -> None:
    """A step is an operation and two rows. Its result goes to the next of the last rows."""
    given, sets = len(rows) - len(steps), rows.shape[1]
    for n in range(len(steps)):
        operation, i, j, out = steps[n, 0], steps[n, 1], steps[n, 2], given + n
        if operation in (_ADD, _SUBTRACT):
            sign = 1.0 if operation == _ADD else -1.0
            for s in range(sets):
                rows[out, s] = rows[i, s] + sign * rows[j, s]
        elif operation == _MULTIPLY:
            for s in range(sets):
                rows[out, s] = rows[i, s] * rows[j, s]
        elif operation == _DIVIDE:
            for s in range(sets):
                rows[out, s] = rows[i, s] / rows[j, s]
        else:
            for s in range(sets):
                a, b = rows[i, s], rows[j, s]
                if s and a == rows[i, 0] and b == rows[j, 0]:  # as in most columns of a Jacobian
                    rows[out, s] = rows[out, 0]
                elif operation == _RAISE:
                    rows[out, s] = a**b
                elif operation == _MAXIMUM:
                    rows[out, s] = max(a, b)
                elif operation == _EXP:
                    rows[out, s] = math.exp(a)
                else:
                    rows[out, s] = math.sin(a) if operation == _SIN else math.cos(a)


@compiled
def _run(steps: Array, constants: Array, outputs: Array, variables: Array) -> Array:
    free, sets = variables.shape
    rows = np.empty((free + len(constants) + len(steps), sets))
    for row in range(free + len(constants)):
        for s in range(sets):
            rows[row, s] = variables[row, s] if row < free else constants[row - free]
    take_steps(steps, rows)
    found = np.empty((len(outputs), sets))
    for n in range(len(outputs)):
        for s in range(sets):
            found[n, s] = rows[outputs[n], s]
    return found


class Program:
    """Its rows are the variables, the parts that hold none of them, and the steps' results."""

    def __init__(self, formulas: Sequence[Formula], variables: Sequence[str]) -> None:
        def varies(formula: Formula) -> bool:
            return not formula.names.isdisjoint(variables)

        def visit(formula: Formula) -> Iterator[Formula]:
            for part in formula.parts if varies(formula) else ():
                yield from visit(part)
            yield formula

        nodes = dict.fromkeys(node for formula in formulas for node in visit(formula))
        self.constants = [node for node in nodes if not varies(node)]
        steps = [node for node in nodes if node.parts and varies(node)]
        row = {n: at for at, n in enumerate([*map(Formula, variables), *self.constants, *steps])}
        self.steps = np.array(
            [
                [_OPERATIONS.index(n.head), row[n.parts[0]], row[n.parts[-1]]]
                for n in steps
                if callable(n.head)
            ],
            np.int64,
        ).reshape(-1, 3)
        self.outputs = np.array([row[formula] for formula in formulas], np.int64)

    def bind(self, fixed: Mapping[str, float]) -> Callable[[Array], Array]:
        """Return a function from the variables to the formulas, each with a row."""
        constants = np.array([node.evaluate(fixed) for node in self.constants], float)
        return lambda variables: _run(self.steps, constants, self.outputs, variables)
