"""The workflow's steps as functions. Keyword arguments are the keys of a configuration."""

import warnings
from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.errors import EpifitError, suggest
from epifit.fitting.describe import fit_region
from epifit.forecasting.describe import describe_forecasts
from epifit.forecasting.origins import list_origins
from epifit.forecasting.regional import forecast_region
from epifit.models.custom import fittable
from epifit.models.table import Model
from epifit.pipeline.study import check_models, check_source
from epifit.scenarios import simulate as running
from epifit.scenarios.plan import choose_model
from epifit.series.describe import describe_region
from epifit.settings.analysis import Analysis, FileFormat
from epifit.settings.scenario import CustomModel, Scenario
from epifit.sources.counts import Counts
from epifit.sources.fetch import describe_source, fetch_counts
from epifit.sources.frame import from_frame, to_tidy
from epifit.table_names import FIT_TABLES, FORECAST_TABLES, SERIES_TABLES
from epifit.tables import Output, to_frame


def read(
    source: str | PathLike[str],
    *,
    data_dir: str | PathLike[str] = "data",
    refresh: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """Return the counts of a source, or of a file of your own, with a row a region and date."""
    analysis = describe_source(fspath(source), keys)
    check_source(analysis)
    counts = fetch_counts(analysis, Path(data_dir), refresh, warnings.warn)
    chosen = counts.choose(analysis.regions, analysis.population).until(analysis.end)
    return to_tidy(chosen, analysis.source)


def smooth(frame: pd.DataFrame, *, table: str = "series", **keys: Any) -> pd.DataFrame:
    """Return the reported, repaired and smoothed series, or another table of that stage."""
    _check_table(table, [*SERIES_TABLES, "data_notes"])
    held, analysis, _ = _open(frame, keys)
    held = held.until(analysis.end)
    outputs = [o for row in range(len(held.regions)) for o in describe_region(held, row, analysis)]
    for name, rows in outputs:
        if name == "data_notes" != table and isinstance(rows["kind"], str):
            warnings.warn(f"{rows['region']} is left out: {rows['detail']}", stacklevel=2)
    return _collect(table, outputs)


def estimate_growth(frame: pd.DataFrame, *, table: str = "growth", **keys: Any) -> pd.DataFrame:
    """Return growth ratios and doubling times, or with table="growth_summary" their means."""
    return smooth(frame, table=table, **keys)


def estimate_rt(frame: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """Return Rt by Cori's method and by the weekly ratio."""
    return smooth(frame, table="rt", **keys)


def fit(frame: pd.DataFrame, *, table: str = "summary", seed: int = 1, **keys: Any) -> pd.DataFrame:
    """Return a row a region and model, or another table of the fits, such as "parameters"."""
    _check_table(table, FIT_TABLES)
    held, analysis, models = _open(frame, keys)
    held = held.until(analysis.end)
    rows = range(len(held.regions))
    return _collect(
        table, (o for row in rows for o in fit_region(held, row, models, analysis, seed)[1])
    )


def forecast(
    frame: pd.DataFrame, *, table: str = "forecast", seed: int = 1, **keys: Any
) -> pd.DataFrame:
    """Return the quantiles of the coming weeks, or the table "outlook" or "hubverse"."""
    return _forecast("forecast", frame, table, seed, keys)


def backtest(
    frame: pd.DataFrame,
    first: Any,
    last: Any,
    *,
    table: str = "scores",
    seed: int = 1,
    **keys: Any,
) -> pd.DataFrame:
    """Forecast from each Saturday from `first` to `last`, and return the scores."""
    return _forecast(
        "backtest", frame, table, seed, keys | {"backtest": {"from": first, "to": last}}
    )


def simulate(*, table: str = "trajectory", seed: int = 1, **keys: Any) -> pd.DataFrame:
    """Run a scenario, and return its trajectory or, with table="summary", a row a variant."""
    _check_table(table, ["trajectory", "summary"])
    custom = _take_custom(keys)
    scenario = Scenario.parse(keys)
    if scenario.from_fit:
        raise EpifitError("`from_fit` needs an analysis, so it runs from a configuration.")
    outputs = running.simulate("scenario", scenario, choose_model(scenario, custom), seed)
    return _collect("scenarios" if table == "summary" else table, outputs)


def _forecast(
    stage: str, frame: pd.DataFrame, table: str, seed: int, keys: dict[str, Any]
) -> pd.DataFrame:
    _check_table(table, FORECAST_TABLES[stage])
    held, analysis, models = _open(frame, keys)
    origins = list_origins(held, analysis, stage == "backtest")
    if not len(origins):
        raise EpifitError(
            "There is nothing to forecast from: it takes a model, and new cases up to the origin."
        )
    parts = [
        forecast_region(held.take([row]), origins, models, analysis, seed)
        for row in range(len(held.regions))
    ]
    snapshots, quantiles = zip(*parts, strict=True)
    return _collect(
        table,
        describe_forecasts(
            held, origins, np.array(snapshots), quantiles, analysis, stage == "backtest"
        ),
    )


def _take_custom(keys: dict[str, Any]) -> dict[str, CustomModel]:
    return {name: CustomModel.parse(table) for name, table in keys.pop("custom_models", {}).items()}


def _open(frame: pd.DataFrame, keys: dict[str, Any]) -> tuple[Counts, Analysis, list[Model]]:
    counts, source = from_frame(frame)
    for key in ("file", "mirror", *FileFormat.model_fields):
        if key in keys and (key, keys[key]) != ("counts", counts.kind):
            raise EpifitError(f"`{key}` says how to read a file. Give it to epifit.read.")
    known = fittable(_take_custom(keys))
    analysis = Analysis.parse({"source": source} | keys)
    check_models(analysis, known)
    chosen = counts.choose(analysis.regions, analysis.population)
    return chosen, analysis, [known[name] for name in analysis.models]


def _check_table(table: str, valid: Sequence[str]) -> None:
    if table not in valid:
        raise EpifitError(f"unknown table {table!r}. {suggest(table, valid)}")


def _collect(table: str, outputs: Iterable[Output]) -> pd.DataFrame:
    return to_frame(table, (rows for name, rows in outputs if name == table))
