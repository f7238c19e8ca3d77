"""Turn a scenario's keys into its runs. Every mistake shows here, before any job."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from epifit.errors import EpifitError, suggest
from epifit.models.custom import build_matrix, fittable
from epifit.models.flows import Model
from epifit.models.groups import build_ages, build_groups
from epifit.models.library import CLASSIC, default_values, find_model
from epifit.scenarios.parameters import TRANSMISSION, Values, complete, list_changes, set_values
from epifit.settings.diseases import DISEASES
from epifit.settings.scenario import CustomModel, Intervention, Scenario

if TYPE_CHECKING:
    from epifit.observations.contacts import Contacts

_VACCINE = ("share", "efficacy")
_MOST_ROWS = 5_000_000
_MOST_VALUES = 50_000_000


@dataclass(frozen=True)
class Choice:
    """A variant at one point of the sweep."""

    name: str
    layers: Sequence[Mapping[str, float]]  # of parameters; later ones win
    initial: Mapping[str, float]
    interventions: list[Intervention]
    swept: Mapping[str, float]

    def on_days(self, day_zero: date | None, first: int = 0) -> list[tuple[int, Intervention]]:
        days = []
        for change in self.interventions:
            if change.date and day_zero is None:
                raise EpifitError("an intervention with a `date` needs the scenario's `start`.")
            day = first if change.day == "first" else change.day or 0
            days.append((change.date - day_zero).days if change.date and day_zero else day)
        shift = round(self.swept["day"]) - min(days) if "day" in self.swept else 0
        return [(day + shift, change) for day, change in zip(days, self.interventions, strict=True)]


@dataclass(frozen=True)
class Run:
    choice: Choice
    values: Values
    initial: list[float]
    changes: list[tuple[int, Values]]


def list_choices(scenario: Scenario) -> list[Choice]:
    choices = []
    variants = scenario.variants.items() or [("", None)]
    for (label, variant), point in itertools.product(
        variants, itertools.product(*scenario.sweep.values())
    ):
        swept = dict(zip(scenario.sweep, point, strict=True))
        parts = [scenario, variant] if variant else [scenario]
        interventions = [_sweep(change, swept) for part in parts for change in part.interventions]
        dosed = set(_VACCINE) if any(change.vaccinate for change in interventions) else set()
        of_model = {
            key: swept[key] for key in swept.keys() - {"day", "scale", "advance_days"} - dosed
        }
        for key in swept.keys() - of_model.keys() - dosed:
            if not any(key == "day" or getattr(change, key) for change in interventions):
                raise EpifitError(f"a sweep over `{key}` needs an intervention with that key.")
        name = ", ".join(([label] if label else []) + [f"{key}={v:g}" for key, v in swept.items()])
        layers = [*(part.parameters for part in parts), of_model]
        initial = scenario.initial | (variant.initial if variant else {})
        choices.append(Choice(name or "scenario", layers, initial, interventions, swept))
    if len({choice.name for choice in choices}) < len(choices):
        raise EpifitError("the sweep repeats a value. List each once.")
    if scenario.from_fit:
        for choice in choices:
            _check_for_fit(choice)
    return choices


def _sweep(change: Intervention, swept: Mapping[str, float]) -> Intervention:
    if "scale" in swept:
        change = change.model_copy(update={"scale": dict.fromkeys(change.scale, swept["scale"])})
    if "advance_days" in swept and change.advance_days:
        change = change.model_copy(update={"advance_days": round(swept["advance_days"])})
    if change.vaccinate:
        vaccine = {key: swept[key] for key in _VACCINE if key in swept}
        if max(vaccine.values(), default=0) > 1:
            raise EpifitError("`share` and `efficacy` are shares: sweep numbers from 0 to 1.")
        change = change.model_copy(
            update={"vaccinate": change.vaccinate.model_copy(update=vaccine)}
        )
    return change


def check_vaccination(model: Model, choice: Choice) -> None:
    for campaign in filter(None, (change.vaccinate for change in choice.interventions)):
        if not model.susceptible:
            raise EpifitError(f"{model.name} has nobody susceptible to vaccinate. Use sir or seir.")
        if campaign.groups and not model.groups:
            raise EpifitError("`vaccinate.groups` needs a scenario with `groups`. Remove it.")
        for name in set(campaign.groups) - set(model.groups):
            raise EpifitError(f"there is no group {name!r}. {suggest(name, model.groups)}")


def _check_for_fit(choice: Choice) -> None:
    if (
        choice.initial
        or any(choice.layers)
        or any(
            change.set or change.scale.keys() - set(TRANSMISSION) for change in choice.interventions
        )
    ):
        raise EpifitError(
            "a fit brings its own values. Change it with interventions that hold "
            "`vaccinate: {share: 0.3}`, `scale: {transmission: FACTOR}` or `advance_days`."
        )


def choose_model(
    scenario: Scenario, custom: Mapping[str, CustomModel], contacts: "Contacts | None" = None
) -> Model:
    if groups := scenario.groups:
        given = [part.parameters for part in (scenario, *scenario.variants.values())]
        staged = scenario.model == "seir" or "incubation_days" in set(scenario.sweep).union(*given)
        exposed = staged if groups.exposed is None else groups.exposed
        return build_ages(groups, contacts, exposed) if contacts else build_groups(groups, exposed)
    if scenario.matrix:
        return build_matrix(scenario.matrix, list(scenario.initial))
    return find_model(str(scenario.model), fittable(custom) | CLASSIC)


def plan_runs(scenario: Scenario, model: Model, contacts: "Contacts | None" = None) -> list[Run]:
    choices = list_choices(scenario)
    outputs = scenario.length * len(model.compartments)
    sets = scenario.runs if scenario.method == "stochastic" else 1 / (scenario.step or 1)
    if outputs * len(choices) > _MOST_ROWS or outputs * sets > _MOST_VALUES:
        raise EpifitError(
            f"days × compartments may reach {_MOST_ROWS:,} over all variants, and "
            f"{_MOST_VALUES:,} over the runs or steps of one. Cut `days`, `runs` or the sweep."
        )
    people = scenario.population
    if contacts:
        people = people or float(contacts.people.sum())
    elif scenario.groups:
        people = sum(scenario.groups.population or [])
    return [_plan_run(scenario, model, choice, people) for choice in choices]


def _plan_run(scenario: Scenario, model: Model, choice: Choice, people: float | None) -> Run:
    check_vaccination(model, choice)
    seeded = choice.initial.keys() & {*model.infected, *model.infectious}
    values = {"initial_infectious": float(not seeded), "initial_exposed": 0.0}
    values |= default_values(model, DISEASES[scenario.disease])
    for layer in choice.layers:
        values = set_values(model, values, layer)
    whole = not model.susceptible or model.susceptible[0] in choice.initial
    people = people or (sum(choice.initial.values()) if whole else None)
    if not people and model.infections:
        raise EpifitError("give `population`. With 1, the compartments are shares.")
    values["N"] = people or 1.0

    interventions = choice.on_days(scenario.start)
    for day, change in interventions:
        if change.advance_days:
            raise EpifitError("`advance_days` moves a fit's history, so it needs `from_fit`.")
        if not 0 <= day < scenario.length:
            raise EpifitError(
                f"an intervention falls on day {day}, outside the run's {scenario.length} days. "
                "Move it, or raise `days`."
            )
    first = complete(model, values)
    changes = list_changes(model, values, interventions)
    return Run(choice, first, _plan_start(model, first, choice.initial), changes)


def _plan_start(model: Model, values: Values, given: Mapping[str, float]) -> list[float]:
    for name in given:
        model.check_compartment(name)
    state = {name: float(f.evaluate(values)) for name, f in model.starts.items()} | dict(given)
    if model.infections and not state.keys() & set(model.infected):
        state[model.infectious[0]] = 1.0
    if values.get("immune_share") and model.removed:
        state.setdefault(model.removed[0], values["immune_share"] * values["N"])
    if model.susceptible and model.susceptible[0] not in state:
        state[model.susceptible[0]] = values["N"] - sum(state.values())
    if min(state.values()) < 0 or (model.infections and sum(state.values()) > 1.01 * values["N"]):
        raise EpifitError("the run starts with more people than `population`. Check `initial`.")
    return [state.get(name, 0.0) for name in model.compartments]
