"""The names of a file's regions: provinces under countries, and names that were respelled."""

import re
from collections import defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.observations.regions import fold
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import Table, column_key
from epifit.sources.reading.numbers import UNKNOWN
from epifit.sources.reading.records import Records
from epifit.sources.reading.roles import Roles

_CODE = usual.NOT_A_NAME - {"type", "typ", "tipo", "level", "sort"}
_A_CODE = re.compile(r"[A-Z]{2,3}(-[A-Z]+)?|\S*\d\S*")
_ALIKE, _MOST_COMPARED, _MOST_SHOWN = 0.7, 200, 4


def read_names(table: Table, columns: list[int]) -> Array:
    if not columns:
        return np.full(len(table.lines), table.name.split(".")[0] or "all", object)
    if len(columns) == 1:
        return table.names(columns[0], ", or name another column with `columns: {region: NAME}`")
    parts = zip(*map(table.text, columns), strict=True)
    return np.array([", ".join(filter(None, levels)) or "unknown" for levels in parts], object)


def find_country(roles: Roles) -> int | None:
    return next(iter(roles.having(usual.PLACES[-1], usual.NOT_A_NAME)), None)


def name_regions(
    table: Table, roles: Roles, records: Records, region: list[int], population: int | None
) -> Records:
    if population is not None:
        people = table.numbers([population], whole=True)[:, 0]
        if (people < 0).any():
            raise table.blame(int(np.argmax(people < 0)), "the population is negative. Correct it.")
        records.values["population"] = people[records.rows]
    country = find_country(roles)
    if roles.given.region or not region or country is None or table.text(region[0]).all():
        records.names = _name_places(table, roles, records, region)[records.rows]
        return records
    table.note(f"provinces under the countries in {table.header[country]!r}")
    del table.settings["columns"]["region"]
    roles.taken.add(country)
    return _add_countries(records, table.text(region[0]), table.names(country))


def _name_places(table: Table, roles: Roles, records: Records, region: list[int]) -> Array:
    """A place goes by its name and not its code, and with its parent where names repeat."""
    names, facts = read_names(table, region), {}
    if not region:
        return names
    if len(region) == 1:
        if not roles.given.region and (named := _find_names(roles, names)) is not None:
            names, facts["code"] = table.text(named), names
            roles.taken.add(named)
            table.settings["columns"]["region"] = table.header[named]
            table.note(f"regions named by {table.header[named]!r}")
        names = _settle_spellings(table, roles, names, records)
    elif (places := [n for n in region if is_place(table, n)]) and places != region:
        facts["place"] = read_names(table, places)
    ranks = {n: _rank_place(table, n) for n in {*roles.having(usual.PLACE, _CODE), *region}}
    finest = min(ranks[n] for n in region)
    for parent in sorted(
        (n for n in ranks if finest < ranks[n] < len(usual.PLACES)), key=ranks.__getitem__
    ):
        parents = table.text(parent)
        pairs = pd.DataFrame({"name": names, "parent": parents})
        if not pairs.drop_duplicates().name.duplicated().any():
            facts.setdefault("parent", parents)
        elif not (roles.given.region or table.options.duplicates or roles.is_numeric(parent)):
            dated = pairs.iloc[records.rows].assign(date=records.dates).drop_duplicates()
            if (
                dated.duplicated(["name", "date"]).any()
                and pairs.parent.nunique() < pairs.name.nunique()
            ):
                region = [*table.require(table.settings["columns"]["region"]), parent]
                table.settings["columns"]["region"] = [table.header[n] for n in region]
                table.note(f"names repeat, so each has its {table.header[parent]!r}")
                roles.taken.add(parent)
                names, facts["parent"] = read_names(table, region), parents
                break
    for name, known in pd.DataFrame(facts, names).groupby(level=0).first().to_dict("index").items():
        records.facts[str(name)] = {str(key): text for key, text in known.items() if text}
    return names


def _rank_place(table: Table, column: int) -> int:
    said = words(table.header[column])
    return next(
        (n for n, level_words in enumerate(usual.PLACES) if said & level_words), len(usual.PLACES)
    )


def are_codes(texts: Iterable[str]) -> bool:
    return bool(np.mean([bool(_A_CODE.fullmatch(text)) for text in set(texts)]) > 0.8)


def is_name(text: str) -> bool:
    """As Ohio, OH and 台北 are, and F, P_f and other are not."""
    short = text.isascii() and len(text) < 4 and not (text.isupper() and len(text) > 1)
    return text[:1].isalpha() and not (text[0].islower() or short)


def is_place(table: Table, column: int) -> bool:
    """Tell places from ages, sexes and the like: by the heading, or else by names in its cells."""
    said, texts = words(table.header[column]), set(table.text(column)) - {""}
    if said & (usual.PERSONAL | usual.INDICATOR | usual.GROUP | usual.NOT_A_NAME - _CODE):
        return False
    kinds = usual.PERSONAL | usual.CASE | usual.DEATH | usual.OTHER_MEASURES | usual.GROUP
    names = [text for text in texts if is_name(text) and not words(text) & kinds]
    return bool(said & usual.PLACE) or len(names) > 0.8 * len(texts)


def _find_names(roles: Roles, codes: Array) -> int | None:
    """Return the column that has a name for each of these codes, if they are codes."""
    if len(known := set(codes)) < 2 or not are_codes(known):
        return None
    for column in roles.having(usual.NAME | usual.PLACE, _CODE):
        names = roles.table.text(column)
        paired = len(set(zip(codes, names, strict=True))) == len(set(names)) == len(known)
        if paired and names.all() and not are_codes(names):
            return column
    return None


def _add_countries(records: Records, provinces: Array, countries: Array) -> Records:
    """A country is its own row if it has one, and otherwise the sum of its provinces."""
    names = np.where(provinces != "", provinces + ", " + countries, countries)
    records.names = names[records.rows]
    for name in set(names[provinces != ""]):
        records.facts[name]["left_out"] = "a province, not a country"
    whole = set(countries[provinces == ""])
    parts = np.array([country not in whole for country in countries])[records.rows]
    keys = [
        countries[records.rows],
        records.dates,
        *([records.version[1]] if records.version else []),
    ]
    groups = pd.DataFrame(records.values | {"first": np.arange(len(parts))})[parts].groupby(
        [key[parts] for key in keys]
    )
    first, sums = groups["first"].min().to_numpy(), groups.sum(min_count=1)
    records.names = np.append(records.names, keys[0][first])
    records.dates, records.rows = (np.append(a, a[first]) for a in (records.dates, records.rows))
    records.values = {
        role: np.append(listed, sums[role]) for role, listed in records.values.items()
    }
    if records.version:
        records.version = records.version[0], np.append(keys[-1], keys[-1][first])
    return records


def _settle_spellings(table: Table, roles: Roles, names: Array, records: Records) -> Array:
    """Names that share a code, and never a date, are one region under its commonest name."""
    columns = roles.having(_CODE)[:3]
    dated = pd.DataFrame({"name": names[records.rows], "date": records.dates})
    for column in columns:
        rows = pd.DataFrame({"name": names, "code": table.text(column)})
        pairs = rows[~rows.code.str.lower().isin({*UNKNOWN, "0"})].value_counts().reset_index()
        sizes = pairs.groupby("code").size()
        if pairs.name.duplicated().any() or not 0.5 <= (sizes == 1).mean() < 1:
            continue
        usual_names: dict[str, str] = {}
        for _, spellings in pairs[pairs.code.map(sizes) > 1].groupby("code"):
            if _are_one(dated[dated.name.isin(spellings.name)].drop_duplicates()):
                usual_names |= dict.fromkeys(spellings.name[1:], spellings.name.iloc[0])
        if usual_names:
            shown = [f"{old!r} as {new!r}" for old, new in usual_names.items()]
            more = ", …" if len(shown) > 2 * _MOST_SHOWN else ""
            table.cautions.append(
                f"Respelled regions are joined by their {table.header[column]!r}: "
                f"{', '.join(shown[: 2 * _MOST_SHOWN])}{more}."
            )
            return np.array([usual_names.get(name, name) for name in names], object)
    return names


def _are_one(dated: pd.DataFrame) -> bool:
    """Unknown places often share a code too, so the names must be alike or follow each other."""
    spans = dated.groupby("name").date.agg(["min", "max", "size"]).sort_values("min")
    in_turn = (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all()
    alike = all(_are_alike(spans.index[0], name) for name in spans.index[1:])
    return not dated.date.duplicated().any() and bool(
        alike or (in_turn and spans["size"].min() > 3)
    )


def _are_alike(one: str, other: str) -> bool:
    """Words that both have, such as their state's, say nothing."""
    shared = set(one.split()) & set(other.split())
    distinct = (
        column_key("".join(w for w in name.split() if w not in shared)) for name in (one, other)
    )
    return SequenceMatcher(None, next(distinct), next(distinct)).ratio() >= _ALIKE


def check_spellings(table: Table, records: Records) -> None:
    """Point out names that differ in punctuation, and similar ones that follow each other."""
    alike = defaultdict(list)
    for name in pd.unique(records.names):
        alike[column_key(name.replace("+", "plus").replace("<", "under")) or name].append(name)
    groups = [group for group in alike.values() if len(group) > 1]
    spans = pd.Series(records.dates).groupby(records.names).agg(["min", "max", "size"])
    partial = spans[(spans["size"] > 3) & (spans["size"] < 0.8 * spans["size"].max())]
    for one, other in combinations(partial[:_MOST_COMPARED].itertuples(name=None), 2):
        gap = max(one[1] - other[2], other[1] - one[2]).days
        listed = column_key(one[0]) == column_key(other[0])
        if 0 < gap <= 31 and not listed and _are_alike(one[0], other[0]):
            groups.append([one[0], other[0]])
    for spellings in groups[:_MOST_SHOWN]:
        one_region = len(set(map(fold, spellings))) == 1
        reading = (
            "one region" if one_region else "different regions. Spell them alike if they are one"
        )
        table.cautions.append(f"{' and '.join(map(repr, spellings))} are read as {reading}.")
