"""A forecast hub's tasks.json: the rounds and peak weeks that it accepts. A hub may lack one."""

import json
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

PEAK_WEEK = "peak week inc flu hosp"


def read_rounds(path: Path) -> dict[str, Any]:
    """Return each target's reference dates, the `peak weeks`, the number of `samples of` a target,
    and the day on which each round `closes`. Empty without a sound file.
    """
    try:
        return dict(_list(json.loads(path.read_text(encoding="utf-8"))))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _values(field: dict[str, Any]) -> list[str]:
    return [str(value) for kind in ("required", "optional") for value in field.get(kind) or []]


def _list(tasks: Any) -> Iterator[tuple[str, Any]]:
    dates: dict[str, list[str]] = {}
    closes: dict[str, str] = {}
    pairs = ((round_, task) for round_ in tasks["rounds"] for task in round_["model_tasks"])
    for round_, task in pairs:
        days = _values(task["task_ids"]["reference_date"])
        if (end := (round_.get("submissions_due") or {}).get("end")) is not None:
            closes |= {day: _find_deadline(day, end) for day in days}
        for target in _values(task["task_ids"]["target"]):
            dates.setdefault(target, []).extend(days)
            if sample := task.get("output_type", {}).get("sample"):
                yield (
                    f"samples of {target}",
                    sample["output_type_id_params"]["min_samples_per_task"],
                )
            if target == PEAK_WEEK:
                yield "peak weeks", _values(task["output_type"]["pmf"]["output_type_id"])
    yield from dates.items()
    if closes:
        yield "closes", closes


def _find_deadline(reference: str, end: int | str) -> str:
    """A hub gives a date, or the days from the round's reference date."""
    if isinstance(end, str):
        return str(date.fromisoformat(end[:10]))
    return str(date.fromisoformat(reference) + timedelta(end))
