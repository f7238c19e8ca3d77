"""Every stage, declared once. The plan, the rules, `epifit fit` and the API follow from these.

Functions are named as "module:function" and imported when they run, so planning stays quick.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from epifit import assumptions
from epifit.settings.analysis import Analysis, FileFormat
from epifit.stamps import stamp_code


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A change to one of its keys, or to any code or library that it imports, reruns it."""

    name: str
    function: str  # takes a Job
    keys: tuple[str, ...] = ()  # of the analysis; it is told no others
    seconds: Callable[[Analysis], float] = lambda _: 0.0  # a region, roughly; it sets the shards

    @property
    def functions(self) -> list[str]:
        return [self.function]

    @cached_property
    def stamp(self) -> str:
        return stamp_code(*(name.partition(":")[0] for name in self.functions))


@dataclass(frozen=True, kw_only=True)
class TableStage(Stage):
    """Its `function` takes a Task and a region's row, and gives that region's rows.

    With a `pool`, it gives named arrays instead. The pool takes the Task and a function that
    loads each region's array of a name, and gives the rows of all regions.
    """

    tables: tuple[str, ...]
    pool: str | None = None
    fits: bool = False  # it needs the kernel, the seed and the user's own models
    wanted: Callable[[Analysis], bool] = lambda _: True  # or else it writes no tables

    @property
    def functions(self) -> list[str]:
        return [self.function, "pipeline.steps:run_shard", *filter(None, [self.pool])]


LONG_TABLES = (
    "series", "growth", "rt", "fitted", "compartments", "forecast", "backtest", "nowcast_backtest",
    "peak_backtest", "wave_backtest", "paths",
)  # fmt: skip
SCENARIO_TABLES = {
    "scenarios": "summary.csv",
    "trajectory": "trajectory.csv",
    "groups": "groups.csv",
}
_REGION_PLOTS = (
    "counts growth fit compartments rt forecast nowcast peak alerts seasons issued effects"
)
PLOT_NAMES = (
    *(f"*.{kind}" for kind in _REGION_PLOTS.split()),
    "scores-by-horizon",
    "scores-over-time",
)


def file_name(table: str, parquet: bool) -> str:
    return f"{table}.{'parquet' if parquet and table in LONG_TABLES else 'csv'}"


def find_function(name: str) -> Any:
    return resolve_name(f"epifit.{name}")


_WINDOW = (
    *assumptions.KEYS, "start", "end", "last_weeks", "repair", "missing_days", "backlogs",
    "incomplete_days", "versions", "reporting_changes", "holidays",
)  # fmt: skip
_FITTING = (*_WINDOW, "fit_to", "loss")
_FORECASTING = (*_FITTING, "forecast_weeks", "shards")
_FIT_SECONDS = 0.02
_EARLIER_ORIGINS_SECONDS = 0.25  # from which a forecast learns its own errors

READ = Stage(
    name="read",
    function="pipeline.jobs.read:read",
    keys=(
        "source",
        "file",
        "mirror",
        "versions",
        "regions",
        "population",
        *FileFormat.model_fields,
    ),
)
NOWCAST = TableStage(
    name="nowcast",
    function="forecasting.tasks:nowcast",
    keys=("source", "end", "versions", "shards"),
    seconds=lambda _: 1e-4,
    tables=("nowcast", "delays"),
)
SERIES = TableStage(
    name="series",
    function="series.series_rows:describe_region",
    keys=(
        *_WINDOW,
        "reporting_delay",
        "removal_rate",
        "susceptible_share",
        "alert_rate",
        "baseline_excludes",
        "shards",
    ),
    seconds=lambda _: 0.02,
    tables=("regions", "series", "growth", "growth_summary", "weekdays", "rt", "alerts", "seasons"),
)
# For the API, which can give these two without the rest of their stage.
DETECT = {
    name: TableStage(name=name, function=f"series.severity.severity_rows:{name}", tables=(name,))
    for name in ("alerts", "seasons")
}
FIT = TableStage(
    name="fit",
    function="fitting.fit_rows:describe_fits",
    keys=(*_FORECASTING, "holdout_days", "interventions", "reporting_delay"),
    seconds=lambda a: _FIT_SECONDS * len(a.models) * (2 if a.holdout_days else 1),
    tables=(
        "summary",
        "parameters",
        "fitted",
        "compartments",
        "waves",
        "wave_fits",
        "sensitivity",
        "effects",
        "effect_curves",
    ),
    fits=True,
)
FORECAST = TableStage(
    name="forecast",
    function="forecasting.tasks:forecast",
    pool="forecasting.tasks:pool_forecast",
    keys=(*_FORECASTING, "paths", "beds", "submission", "baseline_excludes"),
    seconds=lambda a: a.forecasts * (_FIT_SECONDS * len(a.models) + _EARLIER_ORIGINS_SECONDS),
    tables=(
        "forecast",
        "outlook",
        "hubverse",
        "peak_forecast",
        "wave_forecast",
        "level_forecast",
        "paths",
    ),
    fits=True,
)
BACKTEST = TableStage(
    name="backtest",
    function="forecasting.tasks:backtest",
    pool="forecasting.tasks:pool_backtest",
    keys=(*_FORECASTING, "backtest"),
    seconds=lambda a: (
        _EARLIER_ORIGINS_SECONDS + len(a.backtest.saturdays()) * _FIT_SECONDS * len(a.models)
        if a.backtest
        else 0.0
    ),
    tables=(
        "backtest",
        "scores",
        "scores_by_origin",
        "nowcast_backtest",
        "peak_backtest",
        "peak_scores",
        "wave_backtest",
        "wave_scores",
    ),
    fits=True,
    wanted=lambda a: a.backtest is not None,
)
NOTES = Stage(name="notes", function="pipeline.steps:join_notes")
CHANGES = Stage(name="changes", function="pipeline.jobs.changes:changes")
ISSUE = Stage(name="issue", function="pipeline.jobs.issue:issue", keys=("source", "end"))
SUBMISSION = Stage(
    name="submission",
    function="pipeline.jobs.submission:submission",
    keys=("source", "submission", "versions"),
)
PLOT = Stage(
    name="plot",
    function="pipeline.jobs.plot:plot",
    keys=(*assumptions.KEYS, "end", "versions", "credit", "plots", "plot_format", "shards"),
    seconds=lambda _: 1.5,
)
REPORT = Stage(
    name="report",
    function="pipeline.jobs.pages:report",
    keys=tuple(Analysis.model_fields),
)
TABLE_STAGES = (NOWCAST, SERIES, FIT, FORECAST, BACKTEST)
CHART_STAGES = tuple(stage.name for stage in TABLE_STAGES if stage is not BACKTEST)
ANALYSIS_STAGES = (
    READ,
    *TABLE_STAGES,
    NOTES,
    CHANGES,
    ISSUE,
    SUBMISSION,
    PLOT,
    REPORT,
)  # in the order in which they run

COMPILE = Stage(name="compile", function="pipeline.jobs.kernel:compile_kernel")
SCENARIO = Stage(
    name="scenario",
    function="pipeline.jobs.scenario:scenario",
    keys=(*_FITTING, "credit", "forecast_weeks", "holdout_days"),
)
SCENARIOS, INDEX = (
    Stage(name=name, function=f"pipeline.jobs.pages:{name}") for name in ("scenarios", "index")
)
DOWNLOAD = Stage(name="download", function="pipeline.inputs:download")
STAGES = {s.name: s for s in (*ANALYSIS_STAGES, COMPILE, SCENARIO, SCENARIOS, INDEX, DOWNLOAD)}


def list_tables(analysis: Analysis) -> list[str]:
    own = [table for stage in TABLE_STAGES if stage.wanted(analysis) for table in stage.tables]
    return [*own, "data_notes", "changes", "issued_scores"]
