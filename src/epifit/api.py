"""The workflow's steps as functions. Keyword arguments are the keys of a configuration."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.assumptions import assume
from epifit.errors import EpifitError, suggest
from epifit.forecasting.origins import list_origins
from epifit.forecasting.paths import COUNT
from epifit.models.custom import fittable
from epifit.models.library import describe_unused
from epifit.nowcasting.known import as_it_stood
from epifit.observations.panel import Panel
from epifit.pipeline import stages
from epifit.pipeline.inputs import describe_inputs
from epifit.pipeline.loading import check_models, check_source, check_source_name
from epifit.pipeline.steps import run_stage
from epifit.result import Result
from epifit.scenarios import simulate as running
from epifit.scenarios.variants import choose_model
from epifit.settings.analysis import Analysis, FileFormat
from epifit.settings.scenario import CustomModel, Scenario
from epifit.sources.dataset import locate_dataset
from epifit.sources.fetch import describe_source, fetch_contacts, fetch_counts
from epifit.sources.frame import from_frame, to_tidy
from epifit.sources.freshness import check_dates
from epifit.sources.publishers.submission import list_obstacles
from epifit.sources.reading.own_file import read_own_file
from epifit.tables import Output, to_frame
from epifit.task import Task

_NEED_PERIODS = {"rt", "regions", "growth_summary", *stages.FIT.tables}
_GUESSED = (
    "COVID-19's serial interval and periods are assumed, since no disease is set. Give "
    "`disease` or `serial_interval`."
)


def read(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    data_dir: str | PathLike[str] = "data",
    refresh: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """Return the counts of a source, a file or a DataFrame, with a row a region and date."""
    if isinstance(source, pd.DataFrame):
        analysis = Analysis.parse(keys | {"source": "csv"})
        counts = read_own_file(source, analysis.file_format, "DataFrame")
    else:
        analysis = describe_source(fspath(source), keys)
        check_source(analysis)
        counts = fetch_counts(analysis, Path(data_dir), refresh, warnings.warn)
    _check_age(counts.choose(analysis.regions), analysis)
    if counts.kept_versions or analysis.versions is False:
        counts = replace(
            counts, kept_versions=False, versions=counts.versions if analysis.versions else None
        )
    chosen = as_it_stood(counts.choose(analysis.regions, analysis.population), analysis.end)
    if chosen.versions:  # a later release may stand in for a missed one
        chosen = replace(
            chosen, versions=chosen.versions[chosen.versions.columns < len(chosen.dates)]
        )
    for caution in chosen.cautions:
        warnings.warn(caution, stacklevel=2)
    if analysis.missing_days == "zero":
        chosen = chosen.with_values(cases=np.nan_to_num(chosen["cases"]))
    return to_tidy(chosen, analysis.source)


def analyse(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    seed: int = 1,
    data_dir: str | PathLike[str] = "data",
    refresh: bool = False,
    **keys: Any,
) -> Result:
    """Analyse a file, a source or a DataFrame. The result gives any table, plot or fit."""
    custom, receipt = (
        _take_custom(keys),
        dict[str, Any](label="a DataFrame", simulated=False, inputs=[]),
    )
    if not isinstance(source, pd.DataFrame):
        analysis = describe_source(fspath(source), keys)
        check_source(analysis)
        counts = fetch_counts(analysis, Path(data_dir), refresh, warnings.warn)
        receipt = describe_inputs(locate_dataset(analysis, Path(data_dir)))
    elif {"date", "new_cases"} <= set(source) and not keys.keys() & {"columns", "where"}:
        counts, name = from_frame(source)
        analysis = Analysis.parse({"source": name} | keys)
    else:
        analysis = Analysis.parse(keys | {"source": "csv"})
        counts = read_own_file(source, analysis.file_format, "DataFrame")
    for caution in counts.cautions:
        warnings.warn(caution, stacklevel=2)
    return Result(_make_task(counts, analysis, seed, custom), receipt | {"noun": counts.noun})


def smooth(frame: pd.DataFrame, *, table: str = "series", **keys: Any) -> pd.DataFrame:
    """Return the reported, repaired and smoothed series, or another table of that stage."""
    return _run(stages.SERIES, frame, table, keys)


def estimate_growth(frame: pd.DataFrame, *, table: str = "growth", **keys: Any) -> pd.DataFrame:
    """Return growth ratios and doubling times, or with table="growth_summary" their means."""
    return smooth(frame, table=table, **keys)


def estimate_rt(frame: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """Return Rt by the renewal model, by Cori's method and by the weekly ratio."""
    return smooth(frame, table="rt", **keys)


def detect(frame: pd.DataFrame, *, table: str = "alerts", **keys: Any) -> pd.DataFrame:
    """Return the last year's alerts, or with table="seasons" each season's thresholds and level."""
    _check_table(table, [*stages.DETECT])
    return _run(stages.DETECT[table], frame, table, keys)


def nowcast(frame: pd.DataFrame, *, table: str = "nowcast", **keys: Any) -> pd.DataFrame:
    """Return quantiles of what each recent count will become, from a frame with `as_of`."""
    if isinstance(frame, pd.DataFrame) and "as_of" not in frame:
        raise EpifitError(
            "A nowcast needs earlier versions of the counts, in a column `as_of`. epifit.read "
            "makes it from a file with `as_of` or `report_date`, or from flusight with "
            "versions=True."
        )
    return _run(stages.NOWCAST, frame, table, keys)


def fit(frame: pd.DataFrame, *, table: str = "summary", seed: int = 1, **keys: Any) -> pd.DataFrame:
    """Return a row a region and model, or another table of the fits, such as "parameters"."""
    return _run(stages.FIT, frame, table, keys, seed)


def forecast(
    frame: pd.DataFrame, *, table: str = "forecast", seed: int = 1, **keys: Any
) -> pd.DataFrame:
    """Return the quantiles of the coming weeks, or another table such as "wave_forecast"."""
    if table == "paths":
        keys = keys | {"paths": keys.get("paths") or COUNT}
    rows = _forecast(stages.FORECAST, frame, table, seed, {"forecast_weeks": 4} | keys)
    source = keys.get("source") or (frame.source.iloc[0] if "source" in frame else "csv")
    if table == "hubverse" and (obstacles := list_obstacles(rows, source)):
        warnings.warn(f"A CDC hub would not take this: {'; '.join(obstacles)}.", stacklevel=2)
    return rows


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
        stages.BACKTEST, frame, table, seed, keys | {"backtest": {"from": first, "to": last}}
    )


def simulate(
    *, table: str = "trajectory", seed: int = 1, data_dir: str | PathLike[str] = "data", **keys: Any
) -> pd.DataFrame:
    """Run a scenario, and return its trajectory or, with table="summary", a row a variant."""
    _check_table(table, ["trajectory", "summary", "groups"])
    custom = _take_custom(keys)
    scenario = Scenario.parse(keys)
    if scenario.from_fit:
        raise EpifitError("`from_fit` needs an analysis, so it runs from a configuration.")
    contacts = fetch_contacts(scenario.groups, Path(data_dir))
    model = choose_model(scenario, custom, contacts)
    outputs = running.simulate("scenario", scenario, model, seed, contacts)
    return _collect("scenarios" if table == "summary" else table, outputs)


def _forecast(
    stage: stages.TableStage, frame: pd.DataFrame, table: str, seed: int, keys: dict[str, Any]
) -> pd.DataFrame:
    if table.startswith(("wave_", "peak_", "level_", "paths")):  # no fitted model goes into these
        keys = {"models": []} | keys
    task = _open(frame, dict(keys), seed)
    if not len(list_origins(task, stage is stages.BACKTEST)):
        raise EpifitError(
            "There is nothing to forecast from. It takes daily, weekly or monthly values up to "
            "the origin, and forecast_weeks of 1 or more."
        )
    return _run(stage, frame, table, keys, seed)


def _run(
    stage: stages.TableStage, frame: pd.DataFrame, table: str, keys: dict[str, Any], seed: int = 1
) -> pd.DataFrame:
    _check_table(table, [*stage.tables, "data_notes"])
    task, kept = _open(frame, keys, seed), []
    left_out = {"skipped", "no_forecast", f"no_{table.removesuffix('_forecast')}"}
    if table in _NEED_PERIODS and assume(task.analysis).guessed:
        warnings.warn(_GUESSED, stacklevel=3)
    for name, rows in run_stage(stage, task):
        if name == table:
            kept.append(rows)
        elif name == "data_notes" and str(rows["kind"]) == "no_nowcast":
            warnings.warn(rows["detail"], stacklevel=3)
        elif name == "data_notes" and str(rows["kind"]) in left_out:
            warnings.warn(f"{rows['region']} is left out: {rows['detail']}", stacklevel=3)
    return to_frame(table, kept)


def _take_custom(keys: dict[str, Any]) -> dict[str, CustomModel]:
    return {name: CustomModel.parse(table) for name, table in keys.pop("custom_models", {}).items()}


def _open(frame: pd.DataFrame, keys: dict[str, Any], seed: int) -> Task:
    counts, source = from_frame(frame)
    for key in ("file", "mirror", *FileFormat.model_fields):
        if key in keys and (key, keys[key]) != ("counts", counts.kind):
            raise EpifitError(f"`{key}` says how to read a file. Give it to epifit.read.")
    custom = _take_custom(keys)
    return _make_task(counts, Analysis.parse({"source": source} | keys), seed, custom)


def _make_task(
    counts: Panel, analysis: Analysis, seed: int, custom: dict[str, CustomModel]
) -> Task:
    check_source_name(analysis.source)
    check_models(analysis, fittable(custom))
    if named := [name for backlog in analysis.backlogs or [] for name in backlog.regions]:
        counts.choose(named)
    if unused := describe_unused(analysis, [fittable(custom)[name] for name in analysis.models]):
        warnings.warn(f"A setting under `parameters` has no effect: {unused}.", stacklevel=4)
    chosen = counts.choose(analysis.regions, analysis.population)
    if analysis.max_age_days is not None:
        _check_age(chosen, analysis)
    return Task(chosen, analysis, seed, custom)


def _check_age(counts: Panel, analysis: Analysis) -> None:
    dates = check_dates(analysis, {"newest": counts.newest_report})
    if dates.too_old:
        raise EpifitError(dates.too_old)
    for remark in dates.remarks:
        warnings.warn(remark, stacklevel=3)


def _check_table(table: str, valid: Sequence[str]) -> None:
    if table not in valid:
        raise EpifitError(f"unknown table {table!r}. {suggest(table, valid)}")


def _collect(table: str, outputs: Iterable[Output]) -> pd.DataFrame:
    return to_frame(table, (rows for name, rows in outputs if name == table))
