"""Who publishes what, where, and on which terms."""

from dataclasses import dataclass

_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_FLUSIGHT = f"{_GITHUB}/cdcepi/FluSight-forecast-hub/main"
_JHU_TERMS = "CC BY 4.0"


@dataclass(frozen=True)
class Published:
    publisher: str
    name: str
    folder: str
    archive: str | None = None


@dataclass(frozen=True)
class Source:
    files: dict[str, Published]  # by the reader's argument
    credit: str
    terms: str
    regions: int  # roughly; it sets the number of shards before any download
    noun: str = "cases"


def _jhu(scope: str) -> dict[str, Published]:
    folder = f"{_JHU}/csse_covid_19_time_series"
    return {
        "cases": Published("jhu", f"time_series_covid19_confirmed_{scope}.csv", folder),
        "deaths": Published("jhu", f"time_series_covid19_deaths_{scope}.csv", folder),
        "lookup": _LOOKUP,
    }


def _toyokeizai(name: str) -> Published:
    folder = "https://toyokeizai.net/sp/visual/tko/covid19/csv"
    return Published("toyokeizai", name, folder, f"{_GITHUB}/kaz-ogiwara/covid19/master/data")


_LOOKUP = Published("jhu", "UID_ISO_FIPS_LookUp_Table.csv", _JHU)

SOURCES = {
    "nyt": Source(
        {
            "states": Published("nyt", "us-states.csv", f"{_GITHUB}/nytimes/covid-19-data/master"),
            "lookup": _LOOKUP,
        },
        "The New York Times",
        "Non-commercial use, with credit. Populations: JHU CSSE, CC BY 4.0",
        57,
    ),
    "jhu-states": Source(_jhu("US"), "JHU CSSE", _JHU_TERMS, 56),
    "jhu-counties": Source(_jhu("US"), "JHU CSSE", _JHU_TERMS, 3230),
    "jhu-global": Source(_jhu("global"), "JHU CSSE", _JHU_TERMS, 200),
    "toyokeizai": Source(
        {
            "prefectures": _toyokeizai("prefectures.csv"),
            "cases": _toyokeizai("pcr_positive_daily.csv"),
            "deaths": _toyokeizai("death_total.csv"),
            "lookup": _LOOKUP,
        },
        "Toyo Keizai Online, Kazuki Ogiwara",
        "MIT licence. Populations: JHU CSSE, CC BY 4.0",
        48,
    ),
    "flusight": Source(
        {
            "admissions": Published(
                "flusight", "target-hospital-admissions.csv", f"{_FLUSIGHT}/target-data"
            ),
            "locations": Published("flusight", "locations.csv", f"{_FLUSIGHT}/auxiliary-data"),
        },
        "CDC NHSN and FluSight",
        "Use with credit",
        53,
        "admissions",
    ),
}
