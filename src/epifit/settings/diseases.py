"""The presets of diseases.toml. All periods are in days."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from epifit.errors import suggest

_LATEST_LATENCY = 0.75  # of the generation time: people infect others before their symptoms do
OTHER = "other"


@dataclass(frozen=True, kw_only=True)
class Disease:
    title: str
    serial_mean: float
    serial_sd: float
    incubation_days: float  # in the models, until a person is infectious
    infectious_days: float
    removal_rate: float  # Markowsky's a
    onset_to_death_days: float
    onset_to_death_sd: float
    symptoms_to_death_days: float = 0.0  # for dates of onset, if that delay is from a later date
    symptoms_to_death_sd: float = 0.0
    death_delay_days: float = 10.0  # in the models, from the end of the infectious period
    immunity_days: float = 36_500.0
    highest_r: float = 30.0  # above these, an estimate draws a warning
    highest_cfr: float = 1.0
    carrier: str = ""  # what passes it on, if not people
    sources: dict[str, tuple[float, str]] = field(default_factory=dict)


def _load() -> dict[str, Disease]:
    table = tomllib.loads(Path(__file__).with_name("diseases.toml").read_text(encoding="utf-8"))
    diseases = {}
    for name, entry in table["diseases"].items():
        cited = {k: (v[0], table["sources"][v[1]]) for k, v in entry.items() if isinstance(v, list)}
        values = entry | {key: float(value) for key, (value, _) in cited.items()}
        if "infectious_days" not in values:
            mean = values["serial_mean"]
            latent = round(min(values.get("incubation_days", mean), _LATEST_LATENCY * mean), 1)
            values |= {"incubation_days": latent, "infectious_days": round(mean - latent, 1)}
            values["removal_rate"] = 1 / mean
        if "death_delay_days" not in values:
            dying = values["onset_to_death_days"] - values["infectious_days"]
            values["death_delay_days"] = round(max(dying, 0), 1)
        diseases[name] = Disease(**values, sources=cited)
    return diseases


DISEASES = _load()


def _check_preset(name: str, more: tuple[str, ...] = ()) -> str:
    if name.lower() not in (*DISEASES, *more):
        advice = " Without a preset, write `other` and set `serial_interval`." if more else ""
        raise ValueError(f"{name!r} is not known. {suggest(name, [*DISEASES, *more])}{advice}")
    return name.lower()


Preset = Annotated[str, AfterValidator(_check_preset)]
PresetOrOther = Annotated[str, AfterValidator(lambda name: _check_preset(name, (OTHER,)))]
