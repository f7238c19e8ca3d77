"""What all parts of the configuration share: strict keys and readable errors."""

import os
import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from epifit.errors import EpifitError, suggest

Place = tuple[str | int, ...]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in valid:
                context = {"key": str(key), "hint": suggest(str(key), valid)}
                raise PydanticCustomError("unknown_key", "unknown key '{key}'. {hint}", context)
        # A key with nothing after it takes its default.
        return {
            key: os.fspath(value) if isinstance(value, os.PathLike) else value
            for key, value in given.items()
            if value is not None
        }

    @classmethod
    def parse(cls, given: Any, locate: Callable[[Place], str] | None = None) -> Self:
        """Validate `given`; `locate` turns the path to a key into its place in a file."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            lines = [_describe(problem, locate or dotted) for problem in error.errors()]
            raise EpifitError("\n".join(dict.fromkeys(lines))) from None

    def dump(self, keys: Iterable[str] | None = None) -> dict[str, Any]:
        """Return plain values that `parse` takes: of these keys, or of all."""
        return self.model_dump(
            mode="json", by_alias=True, include=None if keys is None else set(keys)
        )


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def _describe(problem: Any, locate: Callable[[Place], str]) -> str:
    place = tuple(part for part in problem["loc"] if part != "[key]")
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        place += (problem["ctx"]["key"],)
    elif problem["type"] == "missing":
        message = "this key is required; add it."
    elif problem["type"] == "literal_error":
        valid = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        message = f"{problem['input']!r} is not known. {suggest(str(problem['input']), valid)}"
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected `key: value` pairs, not {problem['input']!r}."
    elif problem["type"] != "value_error":
        message = f"{message}, not {problem['input']!r}."
    where = locate(place)
    return f"{where}: {message}" if where else message


def _read_date(given: Any) -> date:
    try:
        return date.fromisoformat(str(given).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"{given!r} is not a date. Write it like 2020-03-31.") from None


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,79}", name):
        raise ValueError(
            f"{name!r} cannot name a folder. Use up to 80 letters, digits, '-', '_' and '.'."
        )
    return name


def as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | date | int | float | dict) else given


Date = Annotated[date, BeforeValidator(_read_date)]
Dates = Annotated[list[Date], BeforeValidator(as_list)]
Name = Annotated[str, AfterValidator(_check_name)]
Names = Annotated[list[str], BeforeValidator(as_list)]
