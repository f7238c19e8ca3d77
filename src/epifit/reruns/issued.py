"""Keep each forecast as it was issued, and score it when its weeks have come."""

import hashlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from epifit.arrays import LEVELS, quantile
from epifit.forecasting.origins import weeks_through
from epifit.forecasting.scores import BASELINE, ENSEMBLE, covers, weighted_interval_score
from epifit.observations.panel import Panel
from epifit.report.results import Results
from epifit.sources.history import archive
from epifit.sources.history.record import REVISED, SETTLED_DAYS
from epifit.tables import Output

_SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("region", "model", "target")]
    + [("origin_date", pa.date32()), ("horizon", pa.int64()), ("target_end_date", pa.date32())]
    + [(name, pa.float64()) for name in ("quantile", "value", "settled")]
)
_FORECAST = ["region", "target", "origin_date"]


def keep_forecasts(folder: Path, results: Results, counts: Panel) -> None:
    """A rerun that gives the same forecast adds nothing."""
    if (weeks := results["forecast"]).empty:
        return
    wave = results["wave_forecast"].rename(columns={"quantity": "target"}).assign(model="wave")
    season = results["peak_forecast"]
    is_week = season.quantity == "week"
    season = season.assign(
        model="season",
        target="peak_" + season.quantity,
        target_end_date=pd.to_datetime(season.level.where(is_week)),
        quantile=season.level.mask(is_week).astype(float),
    )
    rows = pd.concat([part for part in (weeks, wave, season) if len(part)], ignore_index=True)
    origin = weeks.origin_date.iloc[0].to_datetime64().astype("datetime64[D]")
    rows["settled"] = rows.region.map(_sum_settled(counts, origin))
    rows = rows[_SCHEMA.names].astype({"horizon": "Int64"})
    # Single precision hides the last digits, in which machines differ.
    hashes = pd.util.hash_pandas_object(rows.astype({"value": "float32"}), index=False).to_numpy()
    if not archive.holds(folder, digest := hashlib.sha256(hashes.tobytes()).hexdigest()[:12]):
        table = pa.Table.from_pandas(rows, preserve_index=False).cast(_SCHEMA)
        issued = pa.repeat(pa.scalar(datetime.now(UTC), pa.timestamp("us", "UTC")), len(table))
        archive.add(
            folder, table.append_column("issued", issued).replace_schema_metadata(), origin, digest
        )


def _sum_settled(counts: Panel, origin: np.datetime64) -> pd.Series:
    """Return each region's older counts, by which a forecast is known to be of the same data."""
    age = (origin - counts.dates).astype(int)
    settled = (age >= SETTLED_DAYS[0]) & (age <= SETTLED_DAYS[1])
    totals = np.nansum(counts["cases"][:, settled], axis=1) if settled.any() else np.nan
    return pd.Series(totals, [region.name for region in counts.regions], float)


def score_forecasts(folder: Path, counts: Panel) -> tuple[list[Output], list[str]]:
    """Return the rows of issued_scores.csv, and a sentence on each file that is not used."""
    entries, unread = archive.list_entries(folder)
    outputs: list[Output] = []
    other_data = []
    for day in dict.fromkeys(entry.date for entry in entries):
        files = [entry for entry in entries if entry.date == day]
        unread += [entry.path for entry in files if not entry.is_sound]
        paths = [entry.path for entry in files if entry.path not in unread]
        if paths and len(counts.dates) and (origin := np.datetime64(day)) < counts.dates[-1]:
            rows = _choose_first(paths, _sum_settled(counts, origin))
            outputs += _score(rows, counts, origin)
            if rows.empty:
                other_data.append(day)
    said = [
        f"The kept forecast {path} is damaged or renamed. It stays, and is not used."
        for path in unread
    ]
    if other_data:
        said.append(
            f"The forecasts in {folder} from {len(other_data)} of its dates, the last of them "
            f"{other_data[-1]}, were made for other regions or counts. They are not scored."
        )
    return outputs, said


def _choose_first(paths: list[Path], settled: pd.Series) -> pd.DataFrame:
    """Of one origin's forecasts for these data, take the first that was issued for each region."""
    wanted = [("model", "in", [ENSEMBLE, BASELINE]), ("target", "!=", "beds")]
    rows = pd.concat(pd.read_parquet(path, filters=wanted) for path in paths)
    rows = rows[rows.region.isin(settled.index)].reset_index(drop=True)
    now = rows.region.map(settled).astype(float)
    size = np.maximum(now.abs(), rows.settled.abs())
    rows = rows[~((now - rows.settled).abs() > REVISED * size + 2 * np.sqrt(size))]
    first = rows[rows.issued == rows.groupby([*_FORECAST, "horizon"]).issued.transform("min")]
    return first.drop_duplicates([*_FORECAST, "model", "horizon", "quantile"])


def _score(rows: pd.DataFrame, counts: Panel, origin: np.datetime64) -> Iterator[Output]:
    if rows.empty:
        return
    numbers = {region.name: row for row, region in enumerate(counts.regions)}
    keys = ["region", "target", "horizon", "target_end_date"]
    fans = {
        model: rows[rows.model == model].pivot(index=keys, columns="quantile", values="value")
        for model in (ENSEMBLE, BASELINE)
    }
    index = fans[ENSEMBLE].index
    ours, flat = (
        fan.reindex(index, columns=LEVELS.round(3)).to_numpy(float) for fan in fans.values()
    )
    named = index.to_frame(index=False)
    ends, observed = named.target_end_date.to_numpy("datetime64[D]"), np.full(len(index), np.nan)
    for places in named.groupby(keys[:2]).indices.values():
        region, target = named.iloc[places[0]][keys[:2]]
        dates, totals = weeks_through(counts, numbers[region], origin, target)
        observed[places] = pd.Series(totals, dates).reindex(ends[places])
    come = ~np.isnan(observed)
    columns = {
        "region": named.region.to_numpy(str),
        "target": named.target.to_numpy(str),
        "horizon": named.horizon.to_numpy(int),
        "target_end_date": ends,
        "median": quantile(ours, 0.5),
        "lower": quantile(ours, 0.025),
        "upper": quantile(ours, 0.975),
        "observed": observed,
        "wis": weighted_interval_score(ours, observed),
        "covered": covers(ours, observed, 0.95),
        "baseline_wis": weighted_interval_score(flat, observed),
    }
    yield (
        "issued_scores",
        {"origin_date": origin} | {k: values[come] for k, values in columns.items()},
    )
