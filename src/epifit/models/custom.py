"""Model tables made from a configuration: users' own flows and matrices."""

import keyword
from collections.abc import Mapping
from dataclasses import replace

from epifit.errors import EpifitError, suggest
from epifit.models.flows import EARLIER_CASES, Flow, Model, Parameter
from epifit.models.formula import TIME
from epifit.models.library import (
    DEATHS,
    FITTED,
    HILL,
    RESERVED,
    STANDARD,
    check_setting,
    override,
)
from epifit.settings.scenario import CustomModel


def build_custom(name: str, table: CustomModel) -> Model:
    if name in RESERVED:
        raise EpifitError(f"{name!r} is a built-in name. Choose another.")
    symbols = [*table.compartments, *table.parameters, "N", EARLIER_CASES]
    for symbol in symbols:
        if not symbol.isidentifier() or keyword.iskeyword(symbol) or symbols.count(symbol) > 1:
            raise EpifitError(
                f"{symbol!r} cannot name a compartment or parameter. Use letters, digits and '_', "
                "use each name once, and leave N for the population."
            )
    flows = [Flow(flow.source, flow.target, flow.rate, flow.count) for flow in table.flows]
    for flow in flows:
        if flow.source == flow.target:
            raise EpifitError(f"the flow at {flow.rate!r} needs a `from` and a `to` that differ.")
    free = {name: p for name, p in (STANDARD | HILL).items() if name not in table.compartments}
    trial = Model(
        name, table.compartments, flows, dict.fromkeys(table.parameters, Parameter()) | free
    )
    # A `k` or an `L` is the user's own, unless both stand in one rate with `t`.
    standard = free if trial.has_hill_curve else STANDARD
    parameters = {}
    for key, setting in table.parameters.items():
        check_setting(key, setting)
        if key not in standard and setting.value is None and not setting.start:
            raise EpifitError(f"give {key} a value, or a `start` from which to fit it.")
        parameters[key] = override(standard.get(key, Parameter()), setting)
    model = Model(name, table.compartments, flows, standard | parameters, table.initial)
    used = set().union(*(term.coefficient.names for term in model.terms))
    used = used.union(*(formula.names for formula in model.starts.values()))
    for key in parameters.keys() - used - {"reporting", "cfr", "death_delay_days"}:
        raise EpifitError(
            f"no flow or initial value uses {key!r}. {suggest(key, sorted(used - {TIME}))}"
        )
    model.check_rates(
        {"N": 1e6} | {k: p.value for k, p in parameters.items() if p.value is not None}
    )
    for compartment in table.infectious or []:
        model.check_compartment(compartment)
    model = replace(model, shown_infectious=table.infectious or ())
    initial = dict(table.initial)
    if model.infectious and not initial.keys() & {*model.infected, *model.infectious}:
        initial[model.infectious[0]] = "initial_infectious"
    used |= {"reporting", *(DEATHS if model.delays_deaths else ())}
    used |= {"immune_share"} if model.infections and model.removed else set()
    used |= {"initial_infectious"} if initial != table.initial else set()
    kept = {key: value for key, value in model.parameters.items() if key in used}
    return replace(model, parameters=kept, initial=initial, fits_deaths=True)


def build_matrix(matrix: list[list[float]], names: list[str]) -> Model:
    """The linear model v(t + 1) = matrix v(t), which is one Euler step of these flows."""
    if not all(name.isidentifier() and not keyword.iskeyword(name) for name in names):
        raise EpifitError("name the matrix's compartments with letters, digits and '_'.")
    flows = [
        Flow(None, target, f"{weight - (target == source)!r} * {source}")
        for target, row in zip(names, matrix, strict=True)
        for source, weight in zip(names, row, strict=True)
    ]
    return Model(
        "matrix", names, flows, shown_infectious=["I"] if "I" in names else [], signed=True
    )


def fittable(custom: Mapping[str, CustomModel]) -> dict[str, Model]:
    return FITTED | {name: build_custom(name, table) for name, table in custom.items()}
