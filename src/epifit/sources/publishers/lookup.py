"""Populations from JHU's lookup table, which serves all three COVID-19 publishers."""

from __future__ import annotations

import math
from pathlib import Path

from epifit.observations.regions import Region, fold
from epifit.sources.publishers.source import GITHUB, Published

JHU_FOLDER = f"{GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
LOOKUP = Published("jhu", "UID_ISO_FIPS_LookUp_Table.csv", JHU_FOLDER)
POPULATION_TERMS = "Populations: JHU CSSE, CC BY 4.0"


class Lookup:
    """A place's own row holds its population. Summing counties counts New York City twice."""

    def __init__(self, path: Path) -> None:
        from epifit.sources.reading.input_table import Table

        table = Table(path)
        columns = table.require(
            "Country_Region", "Province_State", "Admin2", "iso2", "UID", "FIPS", "Population"
        )
        places = zip(*(table.text(column) for column in columns[:4]), strict=True)
        numbers = table.numbers(columns[4:], whole=True).tolist()
        self.by_uid: dict[float, float] = {}
        self._by_place: dict[tuple[str, str], tuple[float | None, str | None]] = {}
        for (country, state, county, iso), (uid, fips, people) in zip(places, numbers, strict=True):
            if people > 0:
                self.by_uid[uid] = people
            if not county:
                code = format_fips(fips, 2) if state else iso or None
                self._by_place[fold(country), fold(state)] = (self.by_uid.get(uid), code)

    def region(self, name: str, country: str, state: str = "") -> Region:
        population, code = self._by_place.get((fold(country), fold(state)), (None, None))
        return Region(name, population, code)


def format_fips(code: float, width: int) -> str | None:
    return None if math.isnan(code) else f"{int(code):0{width}d}"
