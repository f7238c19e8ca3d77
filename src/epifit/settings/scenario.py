"""The keys of scenarios and of users' own models."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from epifit.settings.analysis import ParameterSetting
from epifit.settings.base import Date, Names, Section
from epifit.settings.diseases import Preset
from epifit.settings.groups import MAX_GROUPS, Groups, check_square

MAX_DAYS = 36_500
MAX_STEPS = 1_000_000
MAX_VARIANTS = 400
MAX_RUNS = 10_000


class Flow(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: str = Field(max_length=500)
    count: Literal["cases", "deaths"] | None = None


class CustomModel(Section):
    compartments: Names = Field(min_length=1, max_length=60)
    flows: list[Flow] = Field(min_length=1, max_length=300)
    parameters: dict[str, ParameterSetting] = Field(default_factory=dict)
    initial: dict[str, str] = Field(default_factory=dict)
    infectious: Names | None = None


class Vaccination(Section):
    share: float = Field(ge=0, le=1)
    efficacy: float = Field(1.0, ge=0, le=1)
    days: int | None = Field(None, ge=1, le=3650)
    groups: Names = Field(default_factory=list)


class Intervention(Section):
    day: Annotated[int, Field(ge=-MAX_DAYS, le=MAX_DAYS)] | Literal["first"] | None = None
    date: Date | None = None
    days: int | None = Field(None, ge=1)
    set: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    scale: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    advance_days: int | None = Field(None, ge=-365, le=365)
    vaccinate: Vaccination | None = None

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if (self.day is None) == (self.date is None):
            raise ValueError("say when it starts, with either `day` or `date`.")
        if not (self.set or self.scale or self.advance_days or self.vaccinate):
            raise ValueError(
                "say what changes, with `set`, `scale`, `vaccinate` or `advance_days`."
            )
        return self


class Variant(Section):
    parameters: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    initial: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    interventions: list[Intervention] = Field(default_factory=list, max_length=200)


class FromFit(Section):
    analysis: str
    region: str | None = None
    model: str | None = None


class Scenario(Variant):
    title: str | None = None
    model: str | None = None
    from_fit: FromFit | None = None
    disease: Preset = "covid-19"
    population: float | None = Field(None, gt=0, le=1e11)
    groups: Groups | None = None
    matrix: list[list[float]] | None = Field(None, max_length=MAX_GROUPS)
    start: Date | None = None
    days: int | None = Field(None, ge=1, le=MAX_DAYS)
    method: Literal["accurate", "euler", "rk4", "stochastic"] | None = None
    step: float | None = Field(None, gt=0, le=1)
    runs: int = Field(500, ge=1, le=MAX_RUNS)
    variants: dict[str, Variant] = Field(default_factory=dict)
    sweep: dict[str, list[NonNegativeFloat]] = Field(default_factory=dict, max_length=2)
    plot_format: Literal["png", "svg", "pdf"] = "png"

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if (self.model is None) == (self.from_fit is None):
            raise ValueError("give either `model` or `from_fit`.")
        for key in ("groups", "matrix"):
            by_age = key == "groups" and self.has_ages and self.model in ("sir", "seir", "sird")
            if (self.model == key) != (getattr(self, key) is not None) and not by_age:
                raise ValueError(f"`model: {key}` and the key `{key}` go together.")
        if self.matrix is not None:
            if not self.initial:
                raise ValueError("name the matrix's compartments, in order, under `initial`.")
            check_square("matrix", self.matrix, len(self.initial), "compartment of `initial`")
        if self.matrix is not None or self.from_fit:
            fixed = ["method", "step"] + (["population", "start"] if self.from_fit else [])
            for key in fixed:
                if getattr(self, key) is not None:
                    raise ValueError(f"a matrix or a fit sets its own `{key}`. Remove the key.")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.step is not None:
            if self.method not in ("euler", "rk4"):
                raise ValueError("`step` needs `method: euler` or `method: rk4`.")
            if self.length / self.step > MAX_STEPS:
                raise ValueError(f"the limit is {MAX_STEPS:,} steps. Raise `step` or cut `days`.")
            if not math.isclose(1 / self.step, round(1 / self.step), rel_tol=1e-3):
                raise ValueError("`step` must divide a day, as 1, 0.5, 0.125 and 0.1 do.")
        count = max(len(self.variants), 1) * math.prod(map(len, self.sweep.values()))
        if not 1 <= count <= MAX_VARIANTS:
            raise ValueError(
                f"this makes {count:,} variants, and the limit is 1 to {MAX_VARIANTS}. "
                "Change the sweep's lists."
            )
        return self

    @property
    def has_ages(self) -> bool:
        return bool(self.groups and self.groups.contacts)

    @property
    def length(self) -> int:
        """Days to run; for a fit, days beyond its data."""
        return self.days or (56 if self.from_fit else 365)
