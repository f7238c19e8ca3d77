"""Regions, and finding them by the names that users type."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from epifit.errors import EpifitError, suggest
from epifit.observations.signals import Unit

ONE_POPULATION = (
    "one population cannot serve {} regions. Name one region, or give the file a population column."
)


@dataclass(frozen=True)
class Region:
    name: str
    population: float | None = None
    code: str | None = None  # FIPS or ISO
    alias: str | None = None
    left_out: str | None = None  # why `regions: all` passes over it
    rate_per: float | None = None  # its values are rates per so many people, not yet counts
    place: str | None = None  # if it is a stratum, such as an age group, of a place
    unit: Unit = "count"  # of its cases
    parent: str | None = None  # the larger place that it lies in


def fold(name: str) -> str:
    """Return a name without the differences of case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _list_names(regions: Sequence[Region]) -> dict[str, list[int]]:
    """Return the positions of the regions that each folded name stands for."""
    positions = {
        fold(name).rstrip("*") if key == "loose" else fold(name): number
        for key in ("code", "alias", "loose", "name")  # later kinds win
        for number, region in enumerate(regions)
        if (name := getattr(region, key, region.name))
    }
    found = {key: [number] for key, number in positions.items()}
    for number, region in enumerate(regions):  # a place stands for all its strata
        if region.place and fold(region.place) not in positions:
            found.setdefault(fold(region.place), []).append(number)
    for key in [key for key in found if key.count(", ") == 1]:  # "Korea, South" is South Korea
        found.setdefault(" ".join(key.split(", ")[::-1]), found[key])
    return found


def find_parts(regions: Sequence[Region], wanted: Sequence[str] | None) -> dict[str, list[int]]:
    """Return the wanted places that only others lie in, as counties do in a state, with those."""
    if not (unknown := set(map(fold, wanted or ())) - set(_list_names(regions))):
        return {}
    parts = defaultdict(list)
    for number, region in enumerate(regions):
        for parent in {region.parent or "", region.name.rpartition(", ")[2]}:
            if fold(parent) in unknown:
                parts[parent].append(number)
    return dict(parts)


def find_regions(regions: Sequence[Region], wanted: Sequence[str] | None) -> list[int]:
    """Return the positions of the wanted regions; None asks for all."""
    if wanted is None:
        return [number for number, region in enumerate(regions) if not region.left_out]
    found, names = _list_names(regions), [region.name for region in regions]
    shorts = Counter(fold(name.partition(", ")[0]) for name in names)
    for number, name in enumerate(names):  # a county needs no state, if only one has its name
        if shorts[short := fold(name.partition(", ")[0])] == 1:
            found.setdefault(short, [number])
    problems = [
        f"unknown region {name!r}. {suggest(name, names)}"
        for name in wanted
        if fold(name) not in found
    ]
    if problems:
        raise EpifitError(" ".join(problems) + " Quote a name that holds a comma.")
    return list(dict.fromkeys(number for name in wanted for number in found[fold(name)]))


def is_named(region: Region, names: Sequence[str]) -> bool:
    labels = region.name, region.name.rstrip("*"), region.code, region.alias, region.place
    return bool({fold(name) for name in labels if name} & set(map(fold, names)))


def find_one_region(regions: Sequence[Region], name: str | None) -> int:
    if name is None and len(regions) > 1:
        raise EpifitError(f"the analysis has {len(regions)} regions. Name one with `region`.")
    return find_regions(regions, [name])[0] if name else 0
