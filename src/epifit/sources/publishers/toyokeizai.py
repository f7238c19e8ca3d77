"""Toyo Keizai: totals by prefecture, and Japan from the national files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.sources.publishers.lookup import LOOKUP, POPULATION_TERMS, Lookup
from epifit.sources.publishers.source import GITHUB, Published, Source

if TYPE_CHECKING:
    from epifit.observations.panel import Panel
    from epifit.sources.reading.grid import Grid


def read_toyokeizai(prefectures: Path, cases: Path, deaths: Path, lookup: Path) -> Panel:
    import numpy as np

    from epifit.observations.panel import Panel, difference
    from epifit.sources.reading.grid import align, lay_out
    from epifit.sources.reading.input_table import Table

    table = Table(prefectures)
    columns = table.require(
        "year", "month", "date", "prefectureNameJ", "prefectureNameE", "testedPositive", "deaths"
    )
    days = [f"{y:.0f}-{m:.0f}-{d:.0f}" for y, m, d in table.numbers(columns[:3], whole=True)]
    dates = table.read_dates(np.array(days, object), table.lines)
    grid = lay_out(table.names(columns[4]), dates, list(table.numbers(columns[5:]).T), table.blame)
    japanese = dict(zip(grid.rows, table.text(columns[3]), strict=True))
    places = Lookup(lookup)
    regions = [
        replace(places.region(name, "Japan", name), alias=japanese[number])
        for number, name in enumerate(grid.names)
    ]
    regions.append(replace(places.region("Japan", "Japan"), alias="日本"))

    daily = _read_national(cases, "PCR 検査陽性者数(単日)")
    dead = _read_national(deaths, "死亡者数")
    first, last = min(grid.dates[0], daily.dates[0]), max(grid.dates[-1], daily.dates[-1])
    calendar = np.arange(first, last + 1)
    local = [difference(align(totals, grid.dates, calendar)) for totals in grid.values]
    national_deaths = align(dead.values[0], dead.dates, calendar)
    national_deaths[:, calendar < dead.dates[0]] = 0  # the file opens with the first death
    values = {
        "cases": np.vstack([local[0], align(daily.values[0], daily.dates, calendar)]),
        "deaths": np.vstack([local[1], difference(national_deaths)]),
    }
    return Panel(regions, calendar, daily.step, values, "cumulative")


def _read_national(path: Path, column: str) -> Grid:
    import numpy as np

    from epifit.sources.reading.grid import lay_out
    from epifit.sources.reading.input_table import Table

    table = Table(path)
    date, count = table.require("日付", column)
    names = np.full(len(table.lines), "Japan", object)
    return lay_out(names, table.dates(date), list(table.numbers([count]).T), table.blame)


def _published(name: str) -> Published:
    folder = "https://toyokeizai.net/sp/visual/tko/covid19/csv"
    return Published("toyokeizai", name, folder, f"{GITHUB}/kaz-ogiwara/covid19/master/data")


SOURCES = [
    Source(
        "toyokeizai",
        read_toyokeizai,
        {
            "prefectures": _published("prefectures.csv"),
            "cases": _published("pcr_positive_daily.csv"),
            "deaths": _published("death_total.csv"),
            "lookup": LOOKUP,
        },
        credit="Toyo Keizai Online, Kazuki Ogiwara",
        terms=f"MIT licence. {POPULATION_TERMS}",
        regions=48,
    )
]
