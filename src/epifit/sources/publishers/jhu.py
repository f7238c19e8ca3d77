"""Johns Hopkins CSSE: totals with a column a day, by US county and by country."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.errors import EpifitError
from epifit.observations.regions import Region, fold
from epifit.settings.analysis import FileFormat
from epifit.sources.publishers.lookup import (
    JHU_FOLDER,
    LOOKUP,
    Lookup,
    format_fips,
)
from epifit.sources.publishers.source import Published, Source

if TYPE_CHECKING:
    from epifit.arrays import Array
    from epifit.observations.panel import Panel
    from epifit.sources.reading.input_table import Table


_NO_PLACE = re.compile(r"princess|zaandam|olympics|^recovered$", re.IGNORECASE)
_NO_COUNTY = re.compile(r"^(unassigned|out of .*)$|correction", re.IGNORECASE)


@dataclass(frozen=True)
class _Sheet:
    table: Table
    dates: Array
    totals: Array

    def text(self, name: str) -> list[str]:
        return list(self.table.text(*self.table.require(name)))

    def names(self, name: str) -> list[str]:
        return list(self.table.names(self.table.require(name)[0]))

    def number(self, name: str) -> list[float]:
        import numpy as np

        if (column := self.table.find(name)) is None:
            return [np.nan] * len(self.totals)
        return list(self.table.numbers([column], whole=True)[:, 0])


def _read_sheet(path: Path, *labels: str) -> _Sheet:
    import numpy as np

    from epifit.sources.reading.input_table import Table

    table = Table(path)
    table.require(*labels)
    days = table.date_columns
    if not days:
        raise table.error(table.header_line, "no column is named by a date, like 1/22/20.")
    headings = np.array([table.header[day] for day in days], object)
    lines = [table.header_line] * len(days)
    try:
        dates = table.read_dates(headings, lines)
    except EpifitError:  # too few days to show their order, so it is the publisher's
        table.options = FileFormat(date_order="month-first")
        dates = table.read_dates(headings, lines)
    return _Sheet(table, dates, table.numbers(days))


def _combine(
    sheets: list[_Sheet], regions: dict[str, Region], group: Callable[[_Sheet], list[list[str]]]
) -> Panel:
    """Add each row to the regions that `group` gives it. The files differ in row order."""
    import numpy as np

    from epifit.observations.panel import Panel, difference
    from epifit.sources.reading.grid import align, make_calendar

    dates, step = make_calendar(sheets[0].dates, lambda _, text: sheets[0].table.error(1, text))
    keys = sorted(regions, key=lambda key: fold(regions[key].name))
    matrices = []
    for sheet in sheets:
        members = defaultdict(list)
        for row, owners in enumerate(group(sheet)):
            for key in owners:
                members[key].append(row)
        new = difference(align(sheet.totals, sheet.dates, dates))
        matrix = np.full((len(keys), len(dates)), np.nan)
        for number, key in enumerate(keys):
            block = new[members[key]]
            matrix[number] = np.where(np.isnan(block).all(axis=0), np.nan, np.nansum(block, axis=0))
        matrices.append(matrix)
    values = dict(zip(("cases", "deaths"), matrices, strict=True))
    return Panel([regions[key] for key in keys], dates, step, values, "cumulative")


def _mark_ships(region: Region) -> Region:
    if _NO_PLACE.search(region.name):
        return replace(region, left_out="a ship or an event, not a place")
    return region


def read_states(cases: Path, deaths: Path, lookup: Path) -> Panel:
    sheets = [_read_sheet(path, "Province_State") for path in (cases, deaths)]
    places = Lookup(lookup)
    regions = {
        fold(name): _mark_ships(places.region(name, "US", name))
        for name in sheets[0].names("Province_State")
    }
    return _combine(sheets, regions, lambda s: [[fold(name)] for name in s.names("Province_State")])


def read_counties(cases: Path, deaths: Path, lookup: Path) -> Panel:
    sheets = [_read_sheet(path, "UID", "Admin2", "Province_State") for path in (cases, deaths)]
    listed = zip(sheets[1].number("UID"), sheets[1].number("Population"), strict=True)
    people = {uid: size for uid, size in listed if size > 0} | Lookup(lookup).by_uid
    first = sheets[0]
    regions = {}
    for uid, fips, county, state in zip(
        first.number("UID"),
        first.number("FIPS"),
        first.text("Admin2"),
        first.text("Province_State"),
        strict=True,
    ):
        if county:
            reason = "counted in its state, but not a county" if _NO_COUNTY.search(county) else None
            name = f"{county}, {state}"
            regions[str(uid)] = Region(name, people.get(uid), format_fips(fips, 5), None, reason)
    return _combine(sheets, regions, lambda sheet: [[str(uid)] for uid in sheet.number("UID")])


def read_global(cases: Path, deaths: Path, lookup: Path) -> Panel:
    sheets = [_read_sheet(path, "Province/State", "Country/Region") for path in (cases, deaths)]
    places = Lookup(lookup)

    def rows(sheet: _Sheet) -> list[tuple[str, str]]:
        return list(zip(sheet.names("Country/Region"), sheet.text("Province/State"), strict=True))

    # A row without a province is the mainland, which is what the population describes.
    with_mainland = {country for country, province in rows(sheets[0]) if not province}

    def owners(country: str, province: str) -> list[str]:
        as_province = [fold(f"{province}, {country}")] if province else []
        return (
            as_province if province and country in with_mainland else [*as_province, fold(country)]
        )

    regions = {}
    for country, province in rows(sheets[0]):
        regions[fold(country)] = _mark_ships(places.region(country, country))
        if province:
            region = places.region(f"{province}, {country}", country, province)
            regions[fold(region.name)] = replace(region, left_out="a province, not a country")
    return _combine(sheets, regions, lambda sheet: [owners(*row) for row in rows(sheet)])


def _source(name: str, reader: Callable[..., Panel], scope: str, regions: int) -> Source:
    folder = f"{JHU_FOLDER}/csse_covid_19_time_series"
    files = {
        role: Published("jhu", f"time_series_covid19_{kind}_{scope}.csv", folder)
        for role, kind in (("cases", "confirmed"), ("deaths", "deaths"))
    }
    return Source(name, reader, files | {"lookup": LOOKUP}, "JHU CSSE", "CC BY 4.0", regions)


SOURCES = [
    _source("jhu-states", read_states, "US", regions=56),
    _source("jhu-counties", read_counties, "US", regions=3230),
    _source("jhu-global", read_global, "global", regions=200),
]
