"""ERVISS: Europe's weekly rates of consultations for influenza-like and respiratory illness."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from epifit.errors import EpifitError, suggest
from epifit.observations.regions import Region, fold
from epifit.sources.publishers.source import GITHUB, Published, Source

if TYPE_CHECKING:
    from epifit.observations.panel import Panel

INDICATORS = ("ILIconsultationrate", "ARIconsultationrate")
_USUAL = {"indicator": INDICATORS[0], "age": "total"}
# These give a share of all consultations. So does Finland, per 100,000 of them.
_IN_PERCENT = ("Cyprus", "Luxembourg", "Malta")


def read_erviss(rates: Path, where: dict[str, list[str]]) -> Panel:
    from epifit.observations.panel import Panel
    from epifit.settings.analysis import FileFormat
    from epifit.sources.reading.calendar import read_calendar
    from epifit.sources.reading.grid import lay_out
    from epifit.sources.reading.input_table import Table

    table = Table(rates, FileFormat(weeks="iso", decimal="."))
    country, week, value, *labels = table.require("countryname", "yearweek", "value", *_USUAL)
    for (name, usual), column in zip(_USUAL.items(), labels, strict=True):
        wanted, cells = where.get(name, [usual])[0], table.text(column)
        short = {fold(cell.removesuffix("consultationrate")): cell for cell in set(cells)}
        if (found := short.get(fold(wanted).removesuffix("consultationrate"))) is None:
            raise EpifitError(f"`where` finds no {name} {wanted!r}. {suggest(wanted, set(cells))}")
        table.drop(cells != found)
    dates = read_calendar(table, table.text(week), table.lines, "week")
    values = table.numbers([value])[:, 0]
    grid = lay_out(table.names(country), dates, [values], table.blame)
    regions = [
        Region(name, rate_per=100, unit="percent")
        if name in _IN_PERCENT
        else Region(name, rate_per=100_000, unit="rate")
        for name in grid.names
    ]
    return Panel(regions, grid.dates, grid.step, {"cases": grid.values[0]})


SOURCES = [
    Source(
        "erviss",
        read_erviss,
        {
            "rates": Published(
                "erviss",
                "ILIARIRates.csv",
                f"{GITHUB}/EU-ECDC/Respiratory_viruses_weekly_data/main/data",
            )
        },
        credit="ECDC and WHO Europe, ERVISS",
        terms="EUPL 1.2",
        regions=30,
        disease="influenza",
        noun="consultations",
        still_updated=True,
        selectable=tuple(_USUAL),
    )
]
