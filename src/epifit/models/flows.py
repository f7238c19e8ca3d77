"""A model as data: compartments, flows between them, and parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from epifit.errors import EpifitError, suggest
from epifit.models.formula import TIME, Formula, expand

# In a rate: the flow of new cases as it was `infectious_days` ago.
EARLIER_CASES = "earlier_cases"


@dataclass(frozen=True)
class Flow:
    source: str | None  # None: from outside, as births are
    target: str | None
    rate: str  # people a day
    count: Literal["cases", "deaths"] | None = None


@dataclass(frozen=True)
class Parameter:
    value: float | None = None  # None: it comes from the disease or from the data
    free: bool = False
    min: float = 1e-6
    max: float = 1e6
    trials: tuple[float, ...] = ()  # start values worth trying when it is fitted
    # The scale on which a fit's errors are near normal, and a weak prior's centre and sd on it.
    scale: Literal["log", "linear", "reciprocal"] = "log"
    prior: tuple[float, float] | None = None


@dataclass(frozen=True)
class Term:
    """coefficient * factors, in people a day."""

    flow: Flow
    factors: tuple[str, ...]
    coefficient: Formula

    @property
    def is_timed(self) -> bool:
        return TIME in self.coefficient.names

    @property
    def infector(self) -> str | None:
        """The compartment whose people pass the disease on, if this term is an infection."""
        others = [name for name in self.factors if name != self.flow.source]
        return others[0] if len(self.factors) == 2 and len(others) == 1 else None


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    compartments: Sequence[str]
    flows: Sequence[Flow]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    initial: Mapping[str, str] = field(default_factory=dict)
    shown_infectious: Sequence[str] = ()  # default: those who infect
    free_r: bool = False  # a fit lets R move freely, by the renewal model
    fits_deaths: bool = False  # deaths belong to its definition, and so to its loss
    signed: bool = False  # compartments may go negative
    groups: Sequence[str] = ()  # their names, if each has compartments of its own

    @cached_property
    def terms(self) -> list[Term]:
        for flow in self.flows:
            for name in (flow.source, flow.target):
                self.check_compartment(name)
        variables, constants = [*self.compartments, EARLIER_CASES], [*self.parameters, "N"]
        return [
            Term(flow, factors, coefficient)
            for flow in self.flows
            for factors, coefficient in expand(flow.rate, variables, constants, True).items()
        ]

    @cached_property
    def starts(self) -> dict[str, Formula]:
        for name in self.initial:
            self.check_compartment(name)
        constants = [*self.parameters, "N"]
        return {name: expand(text, (), constants)[()] for name, text in self.initial.items()}

    @cached_property
    def has_lag(self) -> bool:
        return any(EARLIER_CASES in term.factors for term in self.terms)

    @cached_property
    def is_timed(self) -> bool:
        return any(term.is_timed for term in self.terms)

    @cached_property
    def has_hill_curve(self) -> bool:
        return any({TIME, "k", "L"} <= term.coefficient.names for term in self.terms)

    @cached_property
    def runs_out(self) -> bool:
        """Do its waves turn only because the share of susceptible people falls?"""
        by_share = all("N" in term.coefficient.names for term in self.infections)
        return bool(self.infections and self.removed and by_share) and not (
            self.is_timed or self.free_r
        )

    def check_compartment(self, name: str | None) -> None:
        if name is not None and name not in self.compartments:
            raise EpifitError(f"unknown compartment {name!r}. {suggest(name, self.compartments)}")

    def check_rates(self, values: Mapping[str, float]) -> None:
        """Refuse a flow that runs backward at these values. One with an unknown value passes."""
        for flow in () if self.signed else self.flows:
            formulas = [term.coefficient for term in self.terms if term.flow is flow]
            if all(formula.names <= values.keys() for formula in formulas):
                try:
                    rates = [float(formula.evaluate(values)) for formula in formulas]
                except (ArithmeticError, TypeError):
                    raise EpifitError(
                        f"the rate {flow.rate!r} has no finite value. Check its divisors."
                    ) from None
                if min(rates) < 0 and max(rates) <= 0:
                    raise EpifitError(
                        f"the rate {flow.rate!r} is negative. Check its parameters; "
                        "to reverse a flow, swap `from` and `to`."
                    )

    def _ordered(self, names: set[str | None]) -> list[str]:
        return [name for name in self.compartments if name in names]

    @cached_property
    def infections(self) -> list[Term]:
        return [term for term in self.terms if term.infector]

    @cached_property
    def susceptible(self) -> list[str]:
        return self._ordered({term.flow.source for term in self.infections})

    @cached_property
    def infectious(self) -> list[str]:
        return list(self.shown_infectious) or self._ordered({t.infector for t in self.infections})

    @cached_property
    def infected(self) -> list[str]:
        """Those who are infectious, and those on their way to it."""
        found = {term.infector for term in self.infections}
        for _ in self.compartments:
            sources = {flow.source for flow in self.flows if flow.target and flow.target in found}
            found |= sources - set(self.susceptible)
        reached = {term.flow.target for term in self.infections}
        for _ in self.compartments:
            reached |= {flow.target for flow in self.flows if flow.source in reached & found}
        return self._ordered(found & reached | {term.infector for term in self.infections})

    @cached_property
    def removed(self) -> list[str]:
        """Where people go after infection, other than back to being susceptible."""
        ill = {*self.infected, *self.infectious}
        found = {flow.target for flow in self.flows if flow.source in ill}
        for _ in self.compartments:
            found -= {*self.susceptible, *ill, None}
            found |= {flow.target for flow in self.flows if flow.source in found}
        return self._ordered(found - {*self.susceptible, *ill})

    @cached_property
    def delays_deaths(self) -> bool:
        """Deaths are cfr times an earlier flow, unless the model has a flow of its own for them."""
        return all(flow.count != "deaths" for flow in self.flows)

    def counts_as_case(self, flow: Flow) -> bool:
        """Unless a flow is marked, the cases are those who become infectious."""
        if any(other.count == "cases" for other in self.flows):
            return flow.count == "cases"
        return flow.target in self.infectious and flow.source not in self.infectious

    def counts_as_outcome(self, flow: Flow) -> bool:
        """Is this the flow of deaths, or the one that deaths are a share of?"""
        if not self.delays_deaths:
            return flow.count == "deaths"
        if not self.infectious:
            return self.counts_as_case(flow)
        return flow.source in self.infectious and flow.target not in self.infectious
