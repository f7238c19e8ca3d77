"""The New York Times: totals by US state."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.sources.publishers.lookup import LOOKUP, POPULATION_TERMS, Lookup
from epifit.sources.publishers.source import GITHUB, Published, Source

if TYPE_CHECKING:
    from epifit.arrays import Array
    from epifit.observations.panel import Panel


def read_nyt(states: Path, lookup: Path) -> Panel:
    from epifit.observations.panel import Panel
    from epifit.sources.reading.grid import lay_out
    from epifit.sources.reading.input_table import Table

    table = Table(states)
    date, state, *totals = table.require("date", "state", "cases", "deaths")
    names, dates = table.names(state), table.dates(date)
    grid = lay_out(names, dates, list(table.numbers(totals).T), table.blame)
    places = Lookup(lookup)
    regions = [places.region(name, "US", name) for name in grid.names]
    regions.append(replace(places.region("United States", "US"), code="US"))
    values = dict(zip(("cases", "deaths"), map(_add_nation, grid.values), strict=True))
    return Panel(regions, grid.dates, grid.step, values, "cumulative")


def _add_nation(totals: Array) -> Array:
    # A state's rows begin with its first case.
    import numpy as np

    from epifit.observations.panel import difference

    begun = np.logical_or.accumulate(~np.isnan(totals), axis=1)
    new = difference(np.where(begun, totals, 0))
    reported = (~np.isnan(totals)).any(axis=0)
    return np.vstack([new, np.where(reported, np.nansum(new, axis=0), np.nan)])


SOURCES = [
    Source(
        "nyt",
        read_nyt,
        {
            "states": Published("nyt", "us-states.csv", f"{GITHUB}/nytimes/covid-19-data/master"),
            "lookup": LOOKUP,
        },
        credit="The New York Times",
        terms=f"Non-commercial use, with credit. {POPULATION_TERMS}",
        regions=57,
    )
]
