"""The built-in models and their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epifit.errors import EpifitError, suggest
from epifit.models.flows import EARLIER_CASES, Flow, Model, Parameter
from epifit.settings import analysis
from epifit.settings.diseases import Disease

EVERYONE = 1e12  # as an upper bound, it gives way to the region's population

# Parameters that mean the same in every model, the user's own too.
STANDARD = {
    "R0": Parameter(None, True, 0.05, 30),
    "infectious_days": Parameter(None, False, 0.05, 100, (0.3, 2, 8)),
    "incubation_days": Parameter(None, False, 0.05, 100, (1, 5)),
    "initial_infectious": Parameter(None, True, 1e-9, EVERYONE),
    "initial_exposed": Parameter(None, False, 1e-6, EVERYONE, (1, 100)),
    "reporting": Parameter(1, False, 1e-5, 1),
    "cfr": Parameter(0.01, True, 1e-7, 1),
    "death_delay_days": Parameter(None, False, 0.01, 60, (3, 14)),
    "immunity_days": Parameter(None, False, 1, 36_500, (60, 365)),
    "immune_share": Parameter(0, False, 1e-4, 0.99, (0.1, 0.5)),
}
# These mean the same in every model whose transmission follows a Hill curve. The prior on k
# allows a change over months and one within a week; that on the floor says that R settles near 1.
HILL = {
    "k": Parameter(None, True, 1, 20, (4,), prior=(4, 0.55)),
    "L": Parameter(None, True, 1, 5000),
    "R_floor": Parameter(0, True, 0, 30, (0.8,), "linear", (1, 1)),
}
# These belong to a fit, and not to a model's flows. Until a wave turns, the counts show only how
# quickly people run out, which is 1 / pool.
POOL = {
    "pool": Parameter(None, True, 1, EVERYONE, scale="reciprocal"),
    "background": Parameter(None, True, 0, EVERYONE, scale="linear"),
}
BACKGROUNDS = ("background", "background_after")  # cases a day before a wave, and after it


def standard(*names: str) -> dict[str, Parameter]:
    return {name: STANDARD[name] for name in names}


DEATHS = standard("cfr", "death_delay_days")
_SIS = standard("R0", "infectious_days", "initial_infectious", "reporting")
_SIR = _SIS | standard("immune_share")
_SEIR = _SIR | standard("incubation_days", "initial_exposed") | DEATHS
_GROWTH = {"alpha": Parameter(None, True, 1e-5, 3), "A": Parameter(None, True, 1e-6, EVERYONE)}
_INFECTION = "R0 / infectious_days * S * I / N"
_HILL_R = "R_floor + (R0 - R_floor) / (1 + (t / L) ** k)"
_RECOVERY = Flow("I", "R", "I / infectious_days")
_SEEDED = {"I": "initial_infectious"}

SIR = Model("sir", list("SIR"), [Flow("S", "I", _INFECTION), _RECOVERY], _SIR | DEATHS, _SEEDED)
SEIR = Model(
    "seir",
    list("SEIR"),
    [Flow("S", "E", _INFECTION), Flow("E", "I", "E / incubation_days"), _RECOVERY],
    _SEIR,
    _SEEDED | {"E": "initial_exposed"},
    fits_deaths=True,
)
WAVES = replace(
    SEIR,
    name="seir-waves",
    flows=[*SEIR.flows, Flow("R", "S", "R / immunity_days")],
    parameters=_SEIR | standard("immunity_days"),
    free_r=True,
)
_FITTED = [
    SIR,
    SEIR,
    replace(
        SEIR,
        name="seir-hill",
        flows=[Flow("S", "E", f"({_HILL_R}) / infectious_days * S * I / N"), *SEIR.flows[1:]],
        parameters=_SEIR | HILL,
    ),
    WAVES,
    Model(
        "sird",
        list("SIRD"),
        [
            Flow("S", "I", _INFECTION),
            Flow("I", "R", "(1 - cfr) * I / infectious_days"),
            Flow("I", "D", "cfr * I / infectious_days", "deaths"),
        ],
        _SIR | standard("cfr"),
        _SEEDED,
        fits_deaths=True,
    ),
    replace(
        SIR,
        name="sis",
        compartments=["S", "I"],
        parameters=_SIS | DEATHS,
        flows=[Flow("S", "I", _INFECTION), Flow("I", "S", "I / infectious_days")],
    ),
    replace(
        SIR,
        name="sir-delay",
        flows=[Flow("S", "I", _INFECTION), Flow("I", "R", EARLIER_CASES)],
        parameters=_SIR | DEATHS | {"infectious_days": Parameter(14, False, 1, 100, (5, 14))},
    ),
    Model(
        "exponential", ["C"], [Flow(None, "C", "alpha * C", "cases")], _GROWTH | DEATHS, {"C": "A"}
    ),
    Model(
        "logistic",
        ["C"],
        [Flow(None, "C", "alpha * C * (1 - C / K)", "cases")],
        _GROWTH | {"K": POOL["pool"]} | DEATHS,
        {"C": "A"},
    ),
]
FITTED = {model.name: model for model in _FITTED}


def fixed(**values: float) -> dict[str, Parameter]:
    return {name: Parameter(value) for name, value in values.items()}


# Gotwals's model and the two-group model of Mizgerd and others, with their authors' values.
CLASSIC = {
    "sir-quarantine": Model(
        "sir-quarantine",
        ["S", "I", "R", "D", "Q"],
        [
            Flow(None, "S", "births"),
            Flow("S", "I", "infection * S * I"),
            Flow("I", "R", "recovery * I"),
            Flow("I", "D", "death * I", "deaths"),
            Flow("I", "Q", "quarantine * I"),
            Flow("R", "S", "waning * R"),
        ],
        fixed(births=3, infection=0.0005, recovery=0.05, death=0.02, quarantine=0, waning=0.01),
    ),
    "two-group": Model(
        "two-group",
        ["S_u", "S_e", "I_u", "I_e", "R"],
        [
            Flow("S_u", "I_u", "S_u * (k_u * I_u + k_e * I_e) / N"),
            Flow("S_e", "I_e", "S_e * (k_u * I_u + k_e * I_e) / N"),
            Flow("S_u", "S_e", "j * S_u"),
            Flow("I_u", "R", "m * I_u"),
            Flow("I_e", "R", "m * I_e"),
        ],
        fixed(k_u=0.4, k_e=0.1, j=0.01, m=0.1),
    ),
}
RESERVED = {*FITTED, *CLASSIC, "groups", "matrix", "ensemble", "baseline"}


def takes_pool(model: Model) -> bool:
    return bool(model.infections) and not model.free_r


def describe_unused(settings: analysis.Analysis, models: Sequence[Model]) -> str:
    """Say which of the user's parameters no model takes, if any."""
    used = {"incubation_days", "infectious_days", "immune_share"}  # the quoted R0 uses these too
    for model in models:
        used |= {*model.parameters, *(POOL if takes_pool(model) else ())} - {
            name for name in ("R0", "initial_infectious", "initial_exposed") if model.free_r
        }
    unused = [name for name in settings.parameters if name not in used]
    return f"no model here uses {' or '.join(unused)}" if unused else ""


def default_values(model: Model, disease: Disease) -> dict[str, float]:
    """Return the value of each parameter that has one before any data are seen."""
    usual = {name: getattr(disease, name) for name in STANDARD if hasattr(disease, name)}
    if len(model.infected) == len(model.infectious):
        # With no exposed stage, the infectious period carries the whole generation time.
        usual["infectious_days"] = round(disease.incubation_days + disease.infectious_days, 9)
    values = {
        name: usual.get(name) if parameter.value is None else parameter.value
        for name, parameter in model.parameters.items()
    }
    return {name: value for name, value in values.items() if value is not None}


def override(base: Parameter, setting: analysis.Parameter) -> Parameter:
    """Apply a user's setting: a number fixes the parameter, anything else frees it."""
    if setting.value is not None:
        return replace(base, value=setting.value, free=False)
    given = [v for v in (setting.min, setting.start, setting.max) if v]
    low = setting.min or min([base.min, *(v / 10 for v in given)])
    high = setting.max or max([base.max, *given])
    high = high if high > low else low * 100
    trials = (setting.start, *base.trials) if setting.start else base.trials
    return replace(
        base, value=setting.start or base.value, free=True, min=low, max=high, trials=trials
    )


def check_setting(name: str, setting: analysis.Parameter) -> None:
    given = [v for v in (setting.value, setting.start, setting.min, setting.max) if v is not None]
    for value in given:
        check_value(name, value, bound=value == setting.min)
    if setting.max == 0:
        raise EpifitError(f"{name} cannot be fitted with a max of 0. Write `{name}: 0` to fix it.")


def check_value(name: str, value: float, bound: bool = False) -> None:
    divisors = (
        "infectious_days",
        "incubation_days",
        "immunity_days",
        "reporting",
        "k",
        "L",
        "K",
        "pool",
    )
    if value < 0 or (value == 0 and name in divisors and not bound):
        least = "above 0" if name in divisors else "0 or more"
        raise EpifitError(f"{name} is {value:g}, but it cannot be negative: make it {least}.")
    if name in ("reporting", "cfr") and value > 1:
        raise EpifitError(f"{name} is {value:g}, but it is a share: make it 1 or less.")
    if name == "immune_share" and value >= 1:
        raise EpifitError(f"immune_share is {value:g}, but it is a share: make it less than 1.")


def find_model(name: str, known: Mapping[str, Model]) -> Model:
    if name not in known:
        raise EpifitError(f"unknown model {name!r}. {suggest(name, known)}")
    return known[name]
