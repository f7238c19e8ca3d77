"""Tables with a column a region, or a column a date."""

import re

import numpy as np

from epifit.arrays import Array
from epifit.observations.signals import Kind
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.calendar import read_calendar
from epifit.sources.reading.column_names import words
from epifit.sources.reading.date_columns import join_year, list_numbered, read_dates
from epifit.sources.reading.dates import read_year
from epifit.sources.reading.input_table import Table, column_key
from epifit.sources.reading.places import find_country, name_regions
from epifit.sources.reading.records import Records, choose_rows
from epifit.sources.reading.roles import Roles
from epifit.sources.reading.units import settle_unit

_MEASURE_WORDS = usual.CASE | usual.DEATH | usual.NEW | usual.TOTAL - {"total"} | usual.FILLERS
_FOREIGN = (
    usual.OTHER_MEASURES | usual.DERIVED | usual.RATE | usual.IMPORTED | usual.LOCAL | usual.SITES
) - {"est"}  # an estimate, but among places the east
_FEWEST_PARTS = 5  # fewer under a column of cases are more often its kinds than its regions

Across = dict[int, tuple[str, str]]  # each column's region and role


def find_regions_across(roles: Roles) -> Across:
    """Return nothing unless the columns are regions."""
    header, found, told = roles.table.header, {}, roles.table.options.layout
    numeric = [n for n in roles.free() if roles.is_numeric(n)]
    timing = usual.DAY | usual.YEAR | usual.WEEK | usual.MONTH | usual.IDENTIFIER
    role = "deaths" if words(roles.table.name) & usual.DEATH else "cases"
    plain = {n: (header[n], role) for n in numeric if not words(header[n]) & timing}
    if summed := _find_total_of_regions(roles, plain):
        return summed
    for n in numeric:
        if (said := words(header[n])) & (usual.CASE | usual.DEATH) and not said & _FOREIGN:
            name = usual.PARTS.sub(
                lambda m: "" if words(m[0]) & _MEASURE_WORDS else m[0], header[n]
            )
            name = re.sub(r"(?i)^total[\W_]+(?=\w)", "", name).strip(" _-.:()").replace("_", " ")
            found[n] = name, "deaths" if said & usual.DEATH else "cases"
    places = {name for name, _ in found.values() if not words(name) <= usual.EVERYONE}
    several = len(places) > 1 and len(set(found.values())) == len(found)
    if several and (told or are_alike(roles, found, "cases")):
        return {n: (name or "all", role) for n, (name, role) in found.items()}
    if told:
        return plain
    headings = [words(name) for name, _ in plain.values()]
    foreign = sum(bool(heading & _FOREIGN) for heading in headings)
    named = len(plain) > 1 and not found and foreign <= len(plain) // 10  # as Lower Saxony is
    summed_up = [n for n in plain if n in roles.profiles and roles.profiles[n].parts]
    # Too few rows cannot show a sum, and too many columns are not all looked at.
    unseen = len(roles.table.first_rows) < _FEWEST_PARTS or len(plain) >= 2 * _FEWEST_PARTS
    total = any(roles.says(n, usual.EVERYONE) for n in (plain if unseen else summed_up))
    capitals = not any(name.islower() or name.lower() in usual.VAGUE for name, _ in plain.values())
    if not (named and (total or capitals) and are_alike(roles, plain, role)):
        return {}
    if not total:
        roles.table.cautions.append(
            "Each column of numbers is taken to be a region. `layout: column-a-region` "
            "confirms that, and `columns: {cases: NAME}` takes one."
        )
    return plain


def _find_total_of_regions(roles: Roles, plain: Across) -> Across:
    """Find a column of cases that is the sum of most others, which are named like places."""
    header = roles.table.header
    for column, profile in roles.profiles.items():
        if column not in plain or not roles.says(column, usual.CASE):
            continue
        placed = [
            name[0].isupper()
            and not any(map(str.isdigit, name))
            and not words(name) & (_FOREIGN | usual.CASE | usual.DEATH)
            for name in (header[n] for n in profile.parts)
        ]
        if len(placed) >= max(_FEWEST_PARTS, 0.7 * len(plain)) and np.mean(placed) >= 0.9:
            deaths = [n for n in plain if roles.says(n, usual.DEATH)]
            found = {n: plain[n] for n in (column, *profile.parts)}
            found |= {
                n: plain[n] for n in plain if n in roles.profiles and roles.profiles[n].spread == 0
            }
            return found | {n: (header[column], "deaths") for n in deaths if len(deaths) == 1}
    return {}


def are_alike(roles: Roles, across: Across, role: str) -> bool:
    """Regions' columns hold the same kind of number, and none is made from another."""
    profiles = [roles.profiles[n] for n in across if n in roles.profiles and across[n][1] == role]
    if len(profiles) >= 2 * _FEWEST_PARTS:
        return True
    moving = [p for p in profiles if p.spread > 0]
    spreads = [p.spread for p in moving] or [0]
    return not (
        any(
            p.derived or p.negative or p.counting or p.running_total_of is not None
            for p in profiles
        )
        or len({p.fractional for p in moving}) > 1
        or (len(profiles) < _FEWEST_PARTS and any(p.constant for p in profiles))
        or min(spreads) < min(0.15, max(spreads) / 3)
    )


def read_regions_across(table: Table, roles: Roles, date: list[int], across: Across) -> Records:
    table.note("a column a region")
    roles.taken |= set(across)
    choose_rows(table, date[::-1])
    dates, cells = read_dates(table, date), table.numbers(list(across))
    blanks = table.blanks(list(across)) if np.isnan(cells).any() else np.zeros(cells.shape)
    rows = {name: n for n, name in enumerate(dict.fromkeys(name for name, _ in across.values()))}
    headings = set(table.header)
    values: dict[str, Array] = {}
    kinds: dict[str, Kind | None] = {}
    for n, (column, (name, role)) in enumerate(across.items()):
        for key, block in ((role, cells), (f"{role} blank", blanks)):
            if key not in values:
                values[key] = np.full((len(rows), len(dates)), np.nan)
            values[key][rows[name]] = block[:, n]
        kinds[role] = None if name in headings else roles.kind(column, role)
    if table.padding is not None:
        table.padding = np.tile(table.padding, len(rows))
    records = Records(
        np.repeat(np.array(list(rows), object), len(dates)),
        np.tile(dates, len(rows)),
        np.tile(np.arange(len(dates)), len(rows)),
        {role: matrix.ravel() for role, matrix in values.items()},
        kinds,
    )
    settle_unit(table, roles, records, None)
    return records


def read_dates_across(table: Table, roles: Roles) -> Records:
    """With a column a year, the rows may be its weeks or months."""
    days = roles.headings
    headings = np.array([table.header[day] for day in days], object)
    within = _find_within_year(roles) if all(map(read_year, headings)) else None
    region, population = roles.regions(), roles.population()
    skipped = {*days, population, within}
    labels = [n for n in range(len(table.header)) if n not in skipped]
    labels = [n for n in labels if n in region or not (table.samples(n) and roles.is_dated(n))]
    labels = [n for n in labels if not words(table.header[n]) & usual.TOTAL or n in region]
    total = [] if within is None else [within]
    choose_rows(table, total or (labels if len(labels) == 1 else []))
    complete = [n for n in labels if table.text(n).all()]
    country = find_country(roles)
    nested = country is not None and region and not table.options.duplicates
    if labels and not (roles.given.region or nested or set(region) & set(complete)):
        region = [country if country is not None else (complete or labels)[0]]
        table.note(f"region taken from {table.header[region[0]]!r}")
        table.settings.setdefault("columns", {})["region"] = table.header[region[0]]
        roles.taken |= set(region)
    rows = np.repeat(np.arange(len(table.lines)), len(days))
    if within is None:
        table.note("a column a date")
        dates = read_calendar(table, headings, np.full(len(days), table.header_line), "")
        dates = np.tile(dates, len(table.lines))
        if table.padding is not None:
            table.padding = np.tile(table.padding, len(table.lines))
    else:
        table.note("a column a year")
        by_year = join_year(
            np.repeat(headings, len(table.lines)), np.tile(table.text(within), len(days))
        )
        cells = by_year.reshape(len(days), -1).T.ravel()
        dates = read_calendar(table, cells, table.lines[rows], table.header[within])
    said = words(table.name)
    role = "deaths" if said & usual.DEATH and not said & usual.CASE else "cases"
    values = {role: table.numbers(days).ravel()}
    if np.isnan(values[role]).any():
        values[f"{role} blank"] = table.blanks(days).ravel().astype(float)
    records = Records(rows, dates, rows, values)
    if {"provincestate", "countryregion"} <= set(map(column_key, table.header)):  # JHU's layout
        rises = np.diff(values[role].reshape(-1, len(days)))
        records.kinds[role] = "cumulative" if (rises < 0).mean() < 0.05 else None
    settle_unit(table, roles, records, None)
    return name_regions(table, roles, records, region, population)


def _find_within_year(roles: Roles) -> int | None:
    for role, said, highest in (("week", usual.WEEK, 53), ("month", usual.MONTH, 12)):
        likely = [
            n
            for n in roles.having(said)
            if list_numbered(roles, [n], highest)
            or "total" in map(str.lower, roles.table.samples(n))
        ]
        if (column := roles.take(role, likely)) is not None:
            return column
    return None
