"""The CDC's forecast hubs: weekly admissions for influenza, COVID-19 and RSV by US state."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.errors import EpifitError
from epifit.observations.regions import Region
from epifit.sources.publishers.source import GITHUB, Published, Source

if TYPE_CHECKING:
    import pandas as pd

    from epifit.observations.panel import Panel

_COLUMNS = ["as_of", "target", "target_end_date", "location", "observation"]


def read_hub(
    target: str, locations: Path, admissions: Path | None = None, versions: Path | None = None
) -> Panel:
    from epifit.observations.panel import Panel
    from epifit.sources.reading.grid import lay_out, lay_out_versions
    from epifit.sources.reading.input_table import Table

    places, roles = _read_locations(locations), ["cases"]
    if versions:
        rows = _read_time_series(versions, target)
        if "visits" in rows:
            roles.append("visits")
        codes = rows.location.map(_pad).astype(object)
        names = codes.map(lambda code: places[code].name if code in places else code)
        grid = lay_out_versions(
            names.to_numpy(object),
            rows.target_end_date.to_numpy("datetime64[D]"),
            rows.as_of.to_numpy("datetime64[D]"),
            [rows[role].to_numpy(float) for role in roles],
            lambda _, message: EpifitError(f"{versions.name}: {message}"),
        )
    else:
        assert admissions
        table = Table(admissions)
        date, code, name, value = table.require("date", "location", "location_name", "value")
        values = list(table.numbers([value]).T)
        grid = lay_out(table.names(name), table.dates(date), values, table.blame)
        codes = list(map(_pad, table.text(code)))  # type: ignore[assignment]
    located = dict(zip(grid.rows, codes, strict=True))
    regions = [
        places.get(located[number], Region(label, code=located[number]))
        for number, label in enumerate(grid.names)
    ]
    signals = dict(zip(roles, grid.values, strict=True))
    return Panel(regions, grid.dates, grid.step, signals, versions=grid.list_versions(roles))


def _read_locations(path: Path) -> dict[str, Region]:
    from epifit.sources.reading.input_table import Table

    table = Table(path)
    *texts, population = table.require("location", "location_name", "abbreviation", "population")
    people = table.numbers([population], whole=True)[:, 0].tolist()
    return {
        _pad(code): Region(
            "United States" if code == "US" else name, size if size > 0 else None, _pad(code), short
        )
        for code, name, short, size in zip(*map(table.text, texts), people, strict=True)
    }


def _read_time_series(path: Path, target: str) -> pd.DataFrame:
    """Return one target's rows, as `cases`. Arrow reads the 100 MB in a second."""
    import pyarrow as pa
    from pyarrow import compute, csv, parquet

    try:
        if path.suffix == ".parquet":
            table = parquet.read_table(path)
        else:
            types = dict.fromkeys(("location", "target"), pa.dictionary(pa.int32(), pa.string()))
            table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types))
        if "target_end_date" not in table.column_names:  # as a hub's README has it
            table = table.rename_columns({"date": "target_end_date"})
        wanted = compute.field("target").cast(pa.string()).isin([target, visits_target(target)])
        table = table.select(_COLUMNS).filter(wanted)
        for name, kind in (
            ("as_of", pa.date32()),
            ("target_end_date", pa.date32()),
            ("observation", pa.float64()),
        ):
            table = table.set_column(_COLUMNS.index(name), name, table[name].cast(kind))
    except (pa.ArrowException, KeyError, OSError) as error:
        raise EpifitError(
            f"{path.name} is not a hub's time series, with the columns {', '.join(_COLUMNS)}: "
            f"{str(error)[:200]}"
        ) from None
    rows = table.to_pandas(date_as_object=False, strings_to_categorical=True)
    rows = rows.dropna(subset=["as_of", "target_end_date", "location"])
    if not (is_target := rows.pop("target") == target).any():
        raise EpifitError(f"{path.name} has no rows of the target {target!r}.")
    cases, visits = rows[is_target].rename(columns={"observation": "cases"}), rows[~is_target]
    return _add_visits(cases, visits) if len(visits) else cases


def visits_target(target: str) -> str:
    return target.replace(" hosp", " prop ed visits")


def _add_visits(admissions: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Give each version the visits published by its day, and the newest version all there are."""
    import pandas as pd

    # A zero is mostly an outage, and a share outside 0 to 1 is no share.
    shares = visits.observation.where(visits.observation.between(0, 1, "neither"))
    visits = visits.drop(columns="observation").assign(visits=shares).sort_values("as_of")
    visits["as_of"] = visits.as_of.where(
        visits.as_of < admissions.as_of.max(), admissions.as_of.max()
    )
    admissions = admissions.sort_values("as_of", kind="stable")
    return pd.merge_asof(admissions, visits, on="as_of", by=["location", "target_end_date"])


def _pad(code: object) -> str:
    """Restore the leading zero that a spreadsheet drops."""
    return str(code).upper().removesuffix(".0").zfill(2)


def _source(
    name: str, repository: str, disease: str, short: str, credit: str, terms: str
) -> Source:
    def published(folder: str, file: str) -> Published:
        return Published(name, file, f"{GITHUB}/{repository}/main/{folder}")

    target, locations = (
        f"wk inc {short} hosp",
        {"locations": published("auxiliary-data", "locations.csv")},
    )
    files = {"versions": published("target-data", "time-series.parquet")} | locations
    versioned = None
    if name == "flusight":  # its versions are over 100 MB
        files = {
            "admissions": published("target-data", "target-hospital-admissions.csv")
        } | locations
        versioned = {"versions": published("target-data", "time-series.csv")} | locations
    return Source(
        name,
        partial(read_hub, target),
        files,
        credit,
        terms,
        53,
        disease,
        "admissions",
        versioned,
        target,
        published("hub-config", "tasks.json"),
        still_updated=True,
    )


SOURCES = [
    _source(
        "flusight",
        "cdcepi/FluSight-forecast-hub",
        "influenza",
        "flu",
        "CDC NHSN and FluSight",
        "Use with credit",
    ),
    _source(
        "covidhub",
        "CDCgov/covid19-forecast-hub",
        "covid-19",
        "covid",
        "CDC NHSN, NSSP and the COVID-19 Forecast Hub",
        "Apache 2.0",
    ),
    _source(
        "rsvhub",
        "CDCgov/rsv-forecast-hub",
        "rsv",
        "rsv",
        "CDC NHSN, NSSP and the RSV Forecast Hub",
        "Apache 2.0",
    ),
]
