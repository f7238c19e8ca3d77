"""The values of a run through time, however the user spells them."""

from collections.abc import Mapping, Sequence

from epifit.errors import EpifitError, suggest
from epifit.models.flows import Model
from epifit.models.library import check_value
from epifit.settings.scenario import Intervention

Values = dict[str, float]

_MARKOWSKY = {"a": "gamma", "b": "probability", "c": "contacts"}
# Three ways to give transmission. The one given last replaces the others.
_WAYS = (("R0",), ("beta",), ("contacts", "probability"))
TRANSMISSION = ("transmission", "b", "c", *(name for way in _WAYS for name in way))


def _respell(model: Model, given: Mapping[str, float]) -> Values:
    valid = [*model.parameters, "transmission"]
    if "infectious_days" in valid:
        valid += ["gamma", "a"]
        valid += TRANSMISSION if "R0" in valid else []
    values: Values = {}
    for name, value in given.items():
        if name not in valid:
            raise EpifitError(f"{model.name} has no parameter {name!r}. {suggest(name, valid)}")
        if name not in model.parameters:
            name = _MARKOWSKY.get(name, name)
        if name == "gamma" and name not in model.parameters:
            if not value:
                raise EpifitError("the removal rate is 0, so nobody recovers. Make it above 0.")
            name, value = "infectious_days", 1 / value
        if name in values:
            raise EpifitError(f"{name} is given twice, under two names. Keep one.")
        values[name] = value
    return values


def _has_ways(model: Model) -> bool:
    names = model.parameters.keys()
    return {"R0", "infectious_days"} <= names and not names & {"beta", "contacts", "probability"}


def set_values(model: Model, values: Values, given: Mapping[str, float]) -> Values:
    new = _respell(model, given)
    ways = [way for way in _WAYS if new.keys() & way] if _has_ways(model) else []
    if len(ways) > 1:
        raise EpifitError("give transmission one way: R0, beta, or contacts and probability.")
    if ways:
        replaced = {name for way in _WAYS if way != ways[0] for name in way} | {"transmission"}
        values = {name: value for name, value in values.items() if name not in replaced}
    return values | new


def _scale_values(model: Model, values: Values, factors: Mapping[str, float]) -> Values:
    values = dict(values)
    for name, factor in _respell(model, factors).items():
        name = name if name in values or name not in TRANSMISSION else "transmission"
        values[name] = values.get(name, 1.0) * factor
    return values


def complete(model: Model, values: Values) -> Values:
    """Return the values under the model's own names, after checking them."""
    values = dict(values)
    if _has_ways(model) and "R0" not in values:
        if "beta" not in values and not values.keys() >= {"contacts", "probability"}:
            raise EpifitError("give R0, or beta, or both contacts and probability.")
        if values.get("probability", 0) > 1:
            raise EpifitError("probability is a share: make it 1 or less.")
        beta = values["beta"] if "beta" in values else values["contacts"] * values["probability"]
        values["R0"] = beta * values["infectious_days"]
    for name in model.parameters:
        if name not in values:
            raise EpifitError(f"{model.name} needs a value for {name}, under `parameters`.")
        check_value(name, values[name])
    model.check_rates(values)
    return values


def list_periods(
    interventions: Sequence[tuple[int, Intervention]],
) -> list[tuple[int, list[Intervention]]]:
    """Return each day on which something changes, with the interventions in force from then."""
    spans = [(day, day + (change.days or 10**9), change) for day, change in interventions]
    spans.sort(key=lambda span: span[0])
    days = sorted({day for start, stop, _ in spans for day in (start, stop) if day < 10**8})
    return [(day, [change for start, stop, change in spans if start <= day < stop]) for day in days]


def list_changes(
    model: Model, values: Values, interventions: Sequence[tuple[int, Intervention]]
) -> list[tuple[int, Values]]:
    changes = []
    for day, in_force in list_periods(interventions):
        now = values
        for change in in_force:
            if _has_ways(model) and "R0" in now:
                # A shorter illness must lower R, so it is beta that stays.
                beta = now["R0"] / now["infectious_days"]
                now = {name: value for name, value in now.items() if name != "R0"} | {"beta": beta}
            now = _scale_values(model, set_values(model, now, change.set), change.scale)
            check_value("infectious_days", now.get("infectious_days", 1))
        now = complete(model, now)
        flowing = {name for term in model.terms for name in term.coefficient.names}
        flowing -= {"infectious_days"} if model.has_lag else set()
        for name in model.parameters.keys() - flowing:
            if now[name] != values[name]:
                raise EpifitError(f"{name} cannot change during a run. Make it a variant.")
        changes.append((day, now))
    return changes
