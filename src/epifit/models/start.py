"""Day 0 of a fit."""

import operator
from functools import reduce

import numpy as np

from epifit.arrays import Array
from epifit.models import kernel
from epifit.models.engine import Values, rows_of, tabulate
from epifit.models.flows import Model
from epifit.models.formula import TIME, ZERO, Formula

EARLIER = "earlier cases"  # a value, if given; no parameter can have this name


def _add(*parts: Formula) -> Formula:
    return reduce(lambda a, b: Formula(operator.add, (a, b)), parts, ZERO)


def _less(whole: Formula, part: Formula) -> Formula:
    """Return the difference, or 0."""
    return Formula(np.maximum, (Formula(operator.sub, (whole, part)), ZERO))


class Starter:
    """Builds day 0 from the values that are known."""

    def __init__(self, model: Model, known: set[str]) -> None:
        self._model, self._terms = model, tabulate(model).terms
        given = {name: f for name, f in model.starts.items() if f.names <= known | {"N"}}
        people, state = Formula("N"), dict.fromkeys(model.compartments, ZERO) | given
        share, earlier = (Formula(n) if n in known else ZERO for n in ("immune_share", EARLIER))
        if "reporting" in known:
            earlier = Formula(operator.truediv, (earlier, Formula("reporting")))
        for name in set(model.removed[:1]) - given.keys():
            # Earlier cases who are no longer infectious start as removed, up to 90% of people.
            immune = Formula(operator.mul, (share, people))
            most = Formula(operator.mul, (Formula(0.9), _less(people, immune)))
            counted = _less(earlier, _less(earlier, most))
            state[name] = _add(immune, _less(counted, _add(*(state[c] for c in model.infectious))))
        rest = [name for name in model.susceptible[:1] if name not in given]
        for name in rest:
            state[name] = _less(people, _add(*state.values()))
        self.formulas = list(state.values())
        self._place = np.full(len(model.compartments) + 5, -1)
        self._place[rows_of(model, model.infected)] = range(len(model.infected))
        self._unset = np.array(rows_of(model, [c for c in model.infected if c not in given]), int)
        self._anchor = rows_of(model, [c for c in model.infectious + model.infected if c in given])
        self._rest = [*rows_of(model, rest), -1][0]

    def settle(self, rates: Array, state: Array) -> Array:
        """Give the infected stages that have no formula the people that steady growth implies.

        `rates` are the terms' coefficients on day 0.
        """
        if len(self._unset) and self._anchor:
            place = self._place, len(self._model.infected), self._unset
            kernel.settle(self._terms, rates, state, *place, self._anchor[0], self._rest)
        return state

    def build(self, values: Values, sets: int) -> Array:
        state = np.array([formula.evaluate(values) * np.ones(sets) for formula in self.formulas])
        now = {**values, TIME: 0.0}
        rates = [term.coefficient.evaluate(now) * np.ones(sets) for term in self._model.terms]
        return self.settle(np.array(rates), state)
