"""Every stage, declared once. The rules, `epifit fit` and the API follow from these.

Functions are named as "module:function" and imported when they run, so planning stays quick.
"""

from collections.abc import Callable
from dataclasses import dataclass

from epifit import assumptions
from epifit.settings.analysis import Analysis, FileFormat


@dataclass(frozen=True, kw_only=True)
class Stage:
    name: str
    keys: tuple[str, ...] = ()  # of the analysis. Its rule is told no others, and reruns for these
    seconds: Callable[[Analysis], float] = lambda _: 0.0  # a region, roughly; it sets the shards


@dataclass(frozen=True, kw_only=True)
class TableStage(Stage):
    """Its `function` takes a Task and a region's row, and gives that region's rows.

    With `combine`, it gives named arrays instead. That takes the Task and a function that
    loads each region's array of a name, and gives the rows of all regions.
    """

    function: str
    tables: tuple[str, ...]
    combine: str | None = None
    wanted: Callable[[Analysis], bool] = lambda _: True  # or else it writes no tables

    @property
    def outputs(self) -> tuple[str, ...]:
        """The details are what the report says of a region beyond its tables."""
        return (*self.tables, "data_notes", "details")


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


_WINDOW = (
    *assumptions.KEYS, "start", "end", "last_weeks", "repair", "missing_days", "backlogs",
    "incomplete_days", "versions", "reporting_changes", "holidays",
)  # fmt: skip
_FITTING = (*_WINDOW, "fit_to", "loss")
_FORECASTING = (*_FITTING, "forecast_weeks", "shards")
_FIT_SECONDS = 0.02

READ = Stage(
    name="read",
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
    function="epifit.forecasting.tasks:nowcast",
    keys=("source", "end", "versions", "shards"),
    seconds=lambda _: 1e-4,
    tables=("nowcast", "delays"),
)
SERIES = TableStage(
    name="series",
    function="epifit.series.series_rows:describe_region",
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
    name: TableStage(
        name=name, function=f"epifit.series.severity.severity_rows:{name}", tables=(name,)
    )
    for name in ("alerts", "seasons")
}
FIT = TableStage(
    name="fit",
    function="epifit.fitting.fit_rows:describe_fits",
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
)
FORECAST = TableStage(
    name="forecast",
    function="epifit.forecasting.tasks:forecast",
    combine="epifit.forecasting.tasks:combine_forecasts",
    keys=(*_FORECASTING, "paths", "beds", "submission", "baseline_excludes"),
    seconds=lambda a: a.forecasts * 2 * _FIT_SECONDS,
    tables=(
        "forecast",
        "outlook",
        "hubverse",
        "peak_forecast",
        "wave_forecast",
        "level_forecast",
        "paths",
    ),
)
BACKTEST = TableStage(
    name="backtest",
    function="epifit.forecasting.tasks:backtest",
    combine="epifit.forecasting.tasks:combine_backtests",
    keys=(*_FORECASTING, "backtest"),
    seconds=lambda a: (
        len(a.backtest.saturdays()) * _FIT_SECONDS * (len(a.models) + 1) if a.backtest else 0.0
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
    wanted=lambda a: a.backtest is not None,
)
ISSUE = Stage(name="issue", keys=("source", "end"))
SUBMISSION = Stage(name="submission", keys=("source", "submission", "versions"))
PLOT = Stage(
    name="plot",
    keys=(*assumptions.KEYS, "end", "versions", "credit", "plots", "plot_format", "shards"),
    seconds=lambda _: 1.5,
)
REPORT = Stage(name="report", keys=tuple(Analysis.model_fields), seconds=lambda _: 0.002)
SCENARIO = Stage(name="scenario", keys=(*_FITTING, "credit", "forecast_weeks", "holdout_days"))
LIVE_STAGES = (NOWCAST, SERIES, FIT, FORECAST)
TABLE_STAGES = (*LIVE_STAGES, BACKTEST)


def list_tables(analysis: Analysis) -> list[str]:
    of_stages = [
        table for stage in TABLE_STAGES if stage.wanted(analysis) for table in stage.tables
    ]
    return [*of_stages, "data_notes", "changes", "issued_scores"]
