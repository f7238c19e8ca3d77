"""Turn the flag --what-if into a scenario that continues a fit."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from epifit.errors import EpifitError
from epifit.settings.scenario import Scenario

HELP = (
    "vaccinate=30% or cut=30% (of contacts), perhaps with ,date=2024-03-01 ,days=14 or "
    ",efficacy=90%. Without a date it is tried from the first day and from the last. Repeatable."
)
_KEYS = ("vaccinate", "cut", "efficacy", "date", "days")


def read_what_ifs(texts: Sequence[str], analysis: str) -> Scenario:
    variants = {name: {"interventions": [change]} for text in texts for name, change in _read(text)}
    keys = {"from_fit": {"analysis": analysis, "model": "best"}, "variants": variants}
    return Scenario.parse(keys | {"title": "What if"}, lambda _: "--what-if")


def _read(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    pairs = [part.partition("=")[::2] for part in re.split(r"\s*,\s*", text.strip())]
    given = {key.strip(): value.strip() for key, value in pairs}
    known = given.keys() <= set(_KEYS) and len(given) == len(pairs) and all(given.values())
    if not known or not given.keys() & {"vaccinate", "cut"}:
        raise EpifitError(f"--what-if cannot read {text!r}. It takes {HELP}")
    change: dict[str, Any] = {"days": given.get("days")}
    words = []
    if "vaccinate" in given:
        share, efficacy = (
            _read_share(given.get(key, "1"), key) for key in ("vaccinate", "efficacy")
        )
        change["vaccinate"] = {"share": share, "efficacy": efficacy, "days": given.get("days")}
        words.append(f"vaccinate {100 * share:g}% at {100 * efficacy:g}% efficacy")
    elif "efficacy" in given:
        raise EpifitError(f"--what-if {text!r} has an efficacy but no vaccine. Add vaccinate=30%.")
    if "cut" in given:
        cut = _read_share(given["cut"], "cut")
        change["scale"] = {"transmission": 1 - cut}
        words.append(f"cut contacts by {100 * cut:g}%")
    name = " and ".join(words) + (f" for {change['days']} days" if change["days"] else "")
    if "date" in given:
        yield f"{name} from {given['date']}", change | {"date": given["date"]}
    else:
        yield f"{name} from the first day", change | {"day": "first"}
        yield f"{name} from now", change | {"day": 0}


def _read_share(text: str, key: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise EpifitError(f"--what-if: {key}={text} is no share. Write it as 30% or 0.3.")
    return share
