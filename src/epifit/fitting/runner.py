"""Run a model from its free parameters, with its set-up done once."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epifit.arrays import Array
from epifit.fitting.draws import COUNT
from epifit.models import engine
from epifit.models.flows import Model
from epifit.models.formula import ONE, TIME, ZERO, Formula
from epifit.models.program import Program
from epifit.models.start import EARLIER, Starter

# From this tolerance on, the method of lower order is quicker. Not so for draws, where the fastest
# of many sets the steps for all.
_ROUGH = 1e-5


class Reporting(NamedTuple):
    """How flows become counts, by set."""

    no_delay: Array
    reporting: Array
    background: Array
    background_after: Array
    death_delay: Array
    cfr: Array


@lru_cache(64)
def _lay_out(model: Model, free: tuple[str, ...], known: frozenset[str]) -> tuple[Starter, Program]:
    """The rows are day 0's coefficients and state, single values, and then the kernel's rates."""

    def value(name: str, otherwise: Formula, used: bool = True) -> Formula:
        return Formula(name) if used and name in known else otherwise

    starter, delayed = Starter(model, set(known)), model.delays_deaths
    formulas = [term.coefficient for term in model.terms] + starter.formulas
    formulas += [value("infectious_days", ONE), ZERO]
    formulas += [
        value("reporting", ONE),
        value("background", ZERO),
        value("background_after", ZERO),
    ]
    formulas += [value("death_delay_days", ZERO, delayed), value("cfr", ONE, delayed)]
    formulas += engine.tabulate(model).formulas
    if "pool" in known:
        formulas = [formula.rename("N", "pool") for formula in formulas]
    return starter, Program(formulas, free)


class Runner:
    def __init__(
        self, model: Model, free: Sequence[str], fixed: Mapping[str, float], earlier_cases: float
    ) -> None:
        self._model, given = model, {**fixed, EARLIER: earlier_cases, TIME: 0.0}
        self._starter, program = _lay_out(model, tuple(free), frozenset([*free, *given]))
        self._evaluate = program.bind({name: np.float64(value) for name, value in given.items()})

    def run(
        self, points: Array, days: int, tolerance: float
    ) -> tuple[engine.Trajectory, Reporting]:
        """`points` has a row a free parameter, and a column a set."""
        model, rows = self._model, self._evaluate(points)
        terms = len(model.terms)
        singles = terms + len(model.compartments)
        initial = self._starter.settle(rows[:terms], rows[terms:singles])
        period, *reporting = rows[singles : singles + 1 + len(Reporting._fields)]
        outputs = engine.integrate(
            model,
            rows[None, singles + 1 + len(reporting) :],
            np.zeros(days, np.int64),
            initial,
            "accurate" if tolerance < _ROUGH or initial.shape[1] >= COUNT else "slow",
            tolerance,
            engine.describe_lag(model, {"infectious_days": period}, initial),
        )
        return engine.Trajectory(model, outputs), Reporting(*reporting)
