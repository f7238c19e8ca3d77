"""Counts as one tidy DataFrame, which is how the Python API holds them."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.panel import Panel
from epifit.observations.regions import Region
from epifit.observations.signals import SIGNALS, Unit
from epifit.sources.reading.grid import lay_out, lay_out_versions

_DEFAULTS: dict[str, Any] = {signal.column: np.nan for signal in SIGNALS.values()} | {
    "region": "all",
    "population": np.nan,
    "rate_per": np.nan,
    "unit": None,
    "deaths_alone": False,
    "by_onset": False,
    "code": None,
    "published_as": "new",
    "source": "csv",
}


def to_tidy(counts: Panel, source: str) -> pd.DataFrame:
    rows, columns = np.indices(counts["cases"].shape).reshape(2, -1)
    values, extra = {signal: by_region.ravel() for signal, by_region in counts.values.items()}, {}
    if versions := counts.versions:
        # Each change, and the whole of the newest version.
        earlier = versions.until(versions.as_of[-1] - 1)
        as_of = np.append(earlier.as_of, np.full(len(rows), versions.as_of[-1]))
        rows, columns = np.append(earlier.rows, rows), np.append(earlier.columns, columns)
        order = np.lexsort((as_of, columns, rows))
        rows, columns, extra["as_of"] = rows[order], columns[order], pd.to_datetime(as_of[order])
        values = {
            signal: np.append(past, values[signal])[order]
            for signal, past in zip(versions.signals, earlier.values.T, strict=True)
        }

    def each_row(key: str, kind: type) -> Array:
        return np.array([getattr(region, key) for region in counts.regions], kind)[rows]

    frame = pd.DataFrame(
        {
            "region": each_row("name", object),
            "date": pd.to_datetime(counts.dates[columns]),
            "new_cases": values["cases"],
            "new_deaths": values.get("cases" if counts.noun == "deaths" else "deaths", np.nan),
            "population": each_row("population", float),
            "code": each_row("code", object),
            "published_as": counts.kind,
            "source": source,
            "unit": each_row("unit", object),
            **extra,
        }
        | {spec.column: values[signal] for signal, spec in SIGNALS.items() if signal in values}
    )
    if any(region.rate_per for region in counts.regions):
        frame["rate_per"] = each_row("rate_per", float)
    if counts.by_onset:
        frame["by_onset"] = True
    return frame.assign(deaths_alone=True) if counts.noun == "deaths" else frame


def from_frame(frame: pd.DataFrame) -> tuple[Panel, str]:
    """Return the counts and their source. Only `date` and `new_cases` are needed."""
    if not isinstance(frame, pd.DataFrame) or frame.empty or {"date", "new_cases"} - set(frame):
        raise EpifitError(
            "The counts must be a DataFrame with rows, and the columns date and new_cases. "
            "epifit.read makes one from a file."
        )
    frame = frame.assign(**{key: value for key, value in _DEFAULTS.items() if key not in frame})

    def days(key: str) -> Array:
        stamps = pd.to_datetime(frame[key], format="ISO8601").dt.tz_localize(None)
        return stamps.to_numpy("datetime64[D]")

    def numbers(key: str) -> Array:
        return frame[key].astype("Float64").to_numpy(float, na_value=np.nan)

    def blame(row: int, message: str) -> EpifitError:
        return EpifitError(f"Row {frame.index[row]}: {message}")

    try:
        dates, as_of = days("date"), days("as_of" if "as_of" in frame else "date")
        values = {name: numbers(signal.column) for name, signal in SIGNALS.items()}
        facts = pd.DataFrame({key: numbers(key) for key in ("population", "rate_per")})
    except (ValueError, TypeError) as error:
        raise EpifitError(f"The dates must be ISO dates and the counts numbers: {error}") from None
    unnamed: Array = frame.region.isna().to_numpy()
    problems: dict[str, Any] = {
        "the date or the region is missing": np.isnat(dates) | np.isnat(as_of) | unnamed,
        "a count or population is impossible": np.isinf([*values.values()]).any(axis=0)
        | (facts.population.to_numpy() <= 0),
        "the unit is not count, rate, percent or concentration": (
            frame.unit.notna() & ~frame.unit.isin(get_args(Unit))
        ).to_numpy(),
        "emergency_visits must be a share from 0 to 1": np.abs(values["visits"] - 0.5) > 0.5,
    }
    for problem, bad in problems.items():
        if bad.any():
            raise blame(int(np.argmax(bad)), f"{problem}. Correct the row, or drop it.")
    alone = bool(frame.deaths_alone.iloc[0])
    absent = {name for name, cells in values.items() if np.isnan(cells).all()} - {"cases"}
    absent |= {"deaths"} if alone else set()
    absent |= set() if (values["visits"] > 0).any() else {"visits"}
    signals = [name for name in values if name not in absent]
    names, columns = frame.region.astype(str).to_numpy(object), [values[name] for name in signals]
    if "as_of" in frame:
        grid = lay_out_versions(names, dates, as_of, columns, blame)
    else:
        grid = lay_out(names, dates, columns, blame)
    described = (
        facts.assign(code=frame.code.to_numpy(), unit=frame.unit.to_numpy())
        .groupby(grid.rows)
        .last()
    )
    regions = [
        Region(
            name,
            size if size > 0 else None,
            code if isinstance(code, str) else None,
            rate_per=rate if rate > 0 else None,
            unit=unit if unit in get_args(Unit)[1:] else "rate" if rate > 0 else "count",
        )
        for name, (size, rate, code, unit) in zip(grid.names, described.to_numpy(), strict=True)
    ]
    counts = Panel(
        regions,
        grid.dates,
        grid.step,
        dict(zip(signals, grid.values, strict=True)),
        frame.published_as.iloc[0],
        "deaths" if alone else "cases",
        versions=grid.list_versions(signals),
        by_onset=bool(frame.by_onset.iloc[0]),
    )
    return counts, frame.source.iloc[0]
