"""Every key of an analysis as a flag, and a setting written as a key and a flag."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from epifit.errors import EpifitError
from epifit.settings.analysis import Analysis
from epifit.settings.base import Place, Section

_SINGULAR = {
    "models": "model",
    "regions": "region",
    "columns": "column",
    "parameters": "parameter",
    "interventions": "intervention",
    "holidays": "holiday",
    "reporting_changes": "reporting_change",
}


@dataclass(frozen=True)
class Flag:
    key: str
    shape: Literal["value", "switch", "list", "mapping"]
    help: str

    @property
    def names(self) -> list[str]:
        names = filter(None, [_SINGULAR.get(self.key), self.key])
        return ["--" + name.replace("_", "-") for name in names]

    def read(self, given: Any) -> Any:
        """Turn what was typed, once or repeatedly, into the key's value."""
        from epifit.settings.yaml_file import read_flow

        if self.shape == "list":
            return [item for text in given for item in _read_item(text, as_list=True)]
        if self.shape != "mapping":
            return given
        found: dict[str, Any] = {}
        for text in given:
            pairs = read_flow(text).items() if text.startswith("{") else self._split(text)
            for name, value in pairs:
                # A repeated name adds to a list, as in --where age=0-4 --where age=5-9.
                found[name] = [*_listed(found[name]), *_listed(value)] if name in found else value
        return found

    def _split(self, text: str) -> Iterator[tuple[str, Any]]:
        for pair in re.split(r",\s*(?=\w+=)", text):
            name, equals, value = pair.partition("=")
            if not equals:
                raise EpifitError(f"{self.names[0]} takes NAME=VALUE, not {text!r}.")
            yield name, {} if (self.key, value) == ("parameters", "free") else _read_item(value)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _read_item(text: str, as_list: bool = False) -> Any:
    from epifit.settings.yaml_file import read_flow

    value = read_flow(text) if text[:1] + text[-1:] in ("[]", "{}") else text
    return _listed(value) if as_list else value


def _describe(key: str) -> Flag:
    field = Analysis.model_fields[key]
    kinds, text = [field.annotation], field.description
    for kind in kinds:
        kinds += get_args(kind) if get_origin(kind) not in (Literal, dict, list) else ()
    outer = [get_origin(kind) or kind for kind in kinds]
    if choices := [v for kind in kinds if get_origin(kind) is Literal for v in get_args(kind)]:
        text = f"{text} One of: {' | '.join(choices)}"
    if any(isinstance(kind, type) and issubclass(kind, dict | Section) for kind in outer):
        return Flag(key, "mapping", f"{text} Repeatable.")
    if list in outer:
        return Flag(key, "list", f"{text} Repeatable.")
    return Flag(key, "switch" if bool in outer else "value", text or "")


FLAGS = {key: _describe(key) for key in Analysis.model_fields}


def locate_flag(place: Place) -> str:
    return FLAGS[str(place[0])].names[0] if place and place[0] in FLAGS else ""


def write_value(value: Any) -> str:
    """Return YAML on one line."""
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{write_value(k)}: {write_value(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(write_value, value)) + "]"
    plain = re.fullmatch(r"[^\W\d][\w./-]*", str(value)) and value != "null"
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def as_flags(keys: Mapping[str, Any]) -> str:
    flags = []
    for key, value in keys.items():
        typed = [value]
        if isinstance(value, Mapping):
            typed = [f"{name}={item}" for name, items in value.items() for item in _listed(items)]
            if FLAGS[key].read(typed) != value:  # a name that holds "=", say
                typed = [write_value(value)]
        flags += [f"{FLAGS[key].names[0]} {shlex.quote(str(text))}" for text in typed]
    return " ".join(flags)


def ready_to_paste(keys: Mapping[str, Any]) -> str:
    """Return these settings both as keys and as flags."""
    written = " and ".join(f"`{key}: {write_value(value)}`" for key, value in keys.items())
    return f"{written}, or as flags: {as_flags(keys)}"
