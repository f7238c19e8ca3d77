"""How a model is fitted: its parameters, and what of it meets the data.

All follows from the model's flows and the user's keys, and nothing from a model's name.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from epifit.assumptions import assume
from epifit.errors import EpifitError
from epifit.models.flows import Model, Parameter
from epifit.models.library import POOL, default_values, override, takes_pool
from epifit.series.series import Series
from epifit.settings.analysis import Analysis

UNBOUNDED_PEOPLE = 1e10  # stands in for a population that is not known
SEEDS = ("initial_infectious", "initial_exposed", "A")
SIZES = ("pool", "K")  # until a wave turns, the counts give these only a floor
# Of the weak prior on log R0. Its centre lies midway, in logs, between 1 and the disease's limit.
_R0_SD = 0.7


@dataclass(frozen=True)
class Method:
    model: Model
    parameters: Mapping[str, Parameter]
    fit_to: str
    loss: str
    textbook: bool  # the user said how the model meets the data, so nothing is added to that
    population: float
    immunity_days: float

    def fits(self, name: str) -> bool:
        return name in self.parameters and self.parameters[name].free

    @property
    def can_turn(self) -> bool:
        """Is it a fitted parameter that turns a wave?"""
        return any(map(self.fits, SIZES)) or (self.model.has_hill_curve and self.fits("L"))

    @cached_property
    def by_wave(self) -> bool:
        """Numbers that are given for day 0 tie the model to that day."""
        pinned = (
            formula.names <= {"N"} or any(self._is_fixed(name) for name in formula.names & {*SEEDS})
            for formula in self.model.starts.values()
        )
        return self.can_turn and not self.textbook and not any(pinned)

    def _is_fixed(self, name: str) -> bool:
        return not self.fits(name) and self.parameters[name].value is not None


def choose_method(model: Model, series: Series, analysis: Analysis) -> Method:
    """Lay the user's settings over the model's and the disease's defaults."""
    assumed, given = assume(analysis), analysis.parameters
    usual_fit = "infectious" if series.kind == "active" else "new"
    if series.kind == "active" and analysis.fit_to not in (None, usual_fit):
        raise EpifitError("counts of people currently ill need `fit_to: infectious`")
    fit_to, textbook = analysis.fit_to or usual_fit, is_textbook(series, analysis)
    if fit_to == "infectious" and not model.infectious:
        raise EpifitError(f"{model.name} has no infectious compartment to compare; use another")
    usual = default_values(model, assumed.disease)
    found = {name: replace(p, value=usual.get(name)) for name, p in model.parameters.items()}
    asked = {name: POOL[name] for name in POOL.keys() & given.keys() if takes_pool(model)}
    found = (POOL if model.runs_out and not textbook else asked) | found
    if "pool" not in found and (assumed.noun or series.noun) != "cases" and "reporting" in found:
        # Admissions and deaths are a small and unknown share of infections.
        found["reporting"] = replace(found["reporting"], free=True, value=0.002)
    if textbook:
        found = {name: replace(p, prior=None) for name, p in found.items()}
        if model.has_hill_curve and "R_floor" in found and not found["R_floor"].value:
            found["R_floor"] = replace(found["R_floor"], free=False)
    elif "R0" in found:
        found["R0"] = replace(found["R0"], prior=(math.sqrt(assumed.disease.highest_r), _R0_SD))
    one_period = len(model.infected) == 1 and "infectious_days" in found and not model.has_lag
    if series.kind == "active" and not textbook and model.runs_out and "infectious_days" in found:
        # People ill, unlike new cases, show how long the illness lasts.
        period = found["infectious_days"]
        found["infectious_days"] = replace(period, free=True, prior=(period.value or 1, 1))
    for name in found.keys() & given.keys():
        found[name] = override(found[name], given[name])
    if assumed.whole_period and one_period:  # it carries the whole generation time
        found["infectious_days"] = replace(found["infectious_days"], value=assumed.whole_period)
    turns_anyway = model.is_timed or model.free_r or not model.infections or "pool" in found
    people = (series.people or UNBOUNDED_PEOPLE) if turns_anyway else series.region.population
    if not people:
        cause = "with your `reporting`, `fit_to` or `loss`, " * model.runs_out
        raise EpifitError(
            f"{cause}this model needs a population: set `population`, or add such a column"
        )
    immunity = assumed.disease.immunity_days
    return Method(model, found, fit_to, analysis.loss, textbook, people, immunity)


def is_textbook(series: Series, analysis: Analysis) -> bool:
    usual = "infectious" if series.kind == "active" else "new"
    return (
        "reporting" in analysis.parameters
        or analysis.fit_to not in (None, usual)
        or analysis.loss != "counts"
    )


def require_periods(model: Model, analysis: Analysis) -> None:
    assumed, given = assume(analysis), analysis.parameters
    periods = model.parameters.keys() & {"incubation_days", "infectious_days"}
    if not assumed.serial and periods - given.keys():
        raise EpifitError("no periods are known: set `serial_interval`, or a `disease`")
