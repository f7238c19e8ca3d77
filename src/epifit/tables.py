"""The result tables: their columns, and how they are written."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import chain
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# Some rows of a table, by column. A single value stands for every row; a missing column is empty.
Rows = Mapping[str, Any]
# Rows with the name of their table.
Output = tuple[str, Rows]
_Column = list | tuple | np.ndarray

ALL_INFECTIOUS = "all infectious"  # in a trajectory, the sum of the infectious compartments
AS_FITTED = "as fitted"  # the variant of a what-if that changes nothing
UNTURNED = "the wave has not turned, so its pool is not known: read the ranges alone"
_FORECAST = "region model target origin_date horizon target_end_date quantile value"
_NOWCAST = "region target origin_date date reported quantile value"
COLUMNS = {
    name: columns.split()
    for name, columns in {
        "regions": "region population code start end step_days counts cases deaths latest_daily "
        "weekly_change rt rt_lower rt_upper trend probability_growing warnings rt_method "
        "growth_rate doubling_days halving_days last_reported last_reported_days "
        "last_reported_date detail generation_days last_expected unit rate_per "
        "probability_over alert level cfr_naive cfr cfr_lower cfr_upper cfr_delay_days "
        "last_expected_lower last_expected_upper R0 R0_lower R0_upper R0_from R0_to R0_note "
        "R0_immune_share "
        "positivity positivity_trend positivity_growth_rate positivity_rt",
        "estimates": "analysis region model best growth_ratio growth_ratio_sd doubling_days "
        "halving_days "
        + " ".join(
            f"{name} {name}_lower {name}_upper"
            for name in (
                "beta",
                "gamma",
                "R0",
                "R0_serial",
                "k",
                "L",
                "R_floor",
                "cfr",
                "peak_date",
                "quoted_R0",
            )
        )
        + " peak_status warnings",
        "alerts": "region date observed expected threshold alert nowcast",
        "seasons": "region season onset_threshold medium high very_high onset_date peak_date "
        "peak_level peak_value start_date",
        "level_forecast": "region origin_date season level threshold probability",
        "nowcast": _NOWCAST,
        "nowcast_backtest": _NOWCAST,
        "delays": "region target delay_days share_reported",
        "series": "region date new_cases new_deaths repaired_cases repaired_deaths "
        "smooth_cases smooth_deaths",
        "data_notes": "region date kind detail target",
        "growth": "region date ratio growth_rate doubling_days halving_days",
        "growth_summary": "region ratio_mean ratio_sd beta",
        "weekdays": "region weekday factor",
        "rt": "region date method rt lower upper wide_lower wide_upper warnings",
        "parameters": "region model parameter value lower upper kind",
        "summary": "region model R0 R0_lower R0_upper R_last R_last_lower R_last_upper peak_date "
        "peak_lower peak_upper peak_status observed_peak_date peak_new_cases peak_infectious "
        "final_size end_date loss rmsle holdout_rmsle qbic best warnings detail "
        "generation_days final_cases final_cases_lower final_cases_upper R0_serial "
        "R0_serial_lower R0_serial_upper beta gamma trend",
        "wave_fits": "region model wave start_date end_date R_start R_start_lower R_start_upper "
        "peak_date peak_date_lower peak_date_upper peak_new_cases peak_new_cases_lower "
        "peak_new_cases_upper pool pool_lower pool_upper final_cases final_cases_lower "
        "final_cases_upper warnings",
        "fitted": "region model date target value lower upper smoothed",
        "compartments": "region model date compartment people",
        "waves": "region wave start_date peak_date peak_new_cases highest_R",
        "sensitivity": "region model incubation_days infectious_days R0",
        "effects": "region date name R_before R_before_lower R_before_upper R_after R_after_lower "
        "R_after_upper reduction reduction_lower reduction_upper cases_averted cases_averted_lower "
        "cases_averted_upper warnings detail first_date last_date averted_by_date best_date "
        "delay_days",
        "effect_curves": "region intervention_date date quantity value lower upper",
        "forecast": _FORECAST,
        "backtest": _FORECAST,
        "paths": "region target origin_date path horizon target_end_date value",
        "outlook": "region model target origin_date last_week median lower upper "
        "probability_higher unchecked turn",
        "hubverse": "reference_date target horizon location target_end_date output_type "
        "output_type_id value",
        "scores": "model target horizon n wis relative_wis mae coverage_50 coverage_95 real_time "
        "in_training",
        "peak_forecast": "region origin_date quantity level value",
        "peak_backtest": "region origin_date quantity level value",
        "peak_scores": "n week_rps height_wis coverage_95 real_time in_training",
        "wave_forecast": "region origin_date quantity quantile value",
        "wave_backtest": "region origin_date quantity quantile value",
        "wave_scores": "quantity n wis coverage_50 coverage_95 real_time in_training",
        "scores_by_origin": "model target origin_date n wis relative_wis mae coverage_50 "
        "coverage_95",
        "changes": "region quantity before now note",
        "issued_scores": "region target origin_date horizon target_end_date median lower upper "
        "observed wis covered baseline_wis",
        "trajectory": "scenario variant day date compartment value lower upper",
        "scenarios": "scenario variant peak_day peak_infectious final_removed R0 peak_date cases "
        "deaths cases_averted cases_averted_lower cases_averted_upper deaths_averted "
        "deaths_averted_lower deaths_averted_upper chance_of_dying_out parameter_1 "
        "value_1 parameter_2 value_2 warnings doses share_needed cases_lower cases_upper "
        "deaths_lower deaths_upper start_date end_date basis",
        "groups": "scenario variant group population infected share_infected deaths doses "
        "peak_infectious",
    }.items()
}
_ALL_COLUMNS = COLUMNS | {"details": ["region", "chart", "data"]}  # passes between jobs
TEXT = {
    "region", "model", "target", "kind", "detail", "code", "counts", "weekday", "method",
    "parameter", "peak_status", "warnings", "compartment", "scenario", "variant", "location",
    "output_type", "quantity", "level", "chart", "data",
    "trend", "unit", "rt_method", "parameter_1", "parameter_2", "season", "peak_level",
    "group", "turn", "basis", "before", "now", "note", "R0_note", "name",
    "positivity_trend", "analysis",
}  # fmt: skip
_QUOTED = 42  # a series no longer than this may be quoted in a sentence
_CURVES = {"fitted", "compartments", "rt"}  # most of the bytes, and known to fewer digits
_DATES = {
    "date", "start", "end", "peak_lower", "peak_upper", "peak_date_lower", "peak_date_upper",
    "R0_from", "R0_to",
}  # fmt: skip
# A spreadsheet would run a cell that begins like this, so it gets an apostrophe in front.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')  # a spreadsheet may split at any of these


def is_date(column: str) -> bool:
    return column in _DATES or column.endswith("_date")


def count_rows(rows: Rows) -> int:
    return next((len(v) for v in rows.values() if isinstance(v, _Column)), 1)


def _defuse(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def undo_defusing(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def format_value(value: Any) -> str:
    if isinstance(value, str):
        text = _defuse(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    if isinstance(value, dict):
        return format_value(to_json(value))
    if isinstance(value, float):
        return f"{value:.12g}" if value - value == 0 else ""
    return "" if value is None else str(value).replace("NaT", "")


def _format_column(values: Any, number: str) -> tuple[str, Any]:
    """Return a column's part of a row's %-format, and the values that fill it."""
    if values is None:
        return "", None
    if not isinstance(values, _Column):
        return format_value(values).replace("%", "%%"), None
    kind = values.dtype.kind if isinstance(values, np.ndarray) else ""
    if kind == "f" and not np.isfinite(values).all():
        return "%s", _format_numbers(np.asarray(values), number, "").split(",")
    cells = values.tolist() if isinstance(values, np.ndarray) and kind in "fiU" else values
    if kind == "f":
        return number, cells
    if kind == "M":
        return "%s", _format_dates(np.asarray(values, "datetime64[D]").tobytes())
    if kind == "U":
        return "%s", list(map({text: format_value(text) for text in set(cells)}.get, cells))
    return "%s", cells if kind == "i" else [format_value(value) for value in values]


def _format_numbers(values: np.ndarray, form: str, unknown: str) -> str:
    """Join them with commas."""
    text = f"{form}," * len(values) % tuple(values.tolist())
    return text[:-1].replace("-inf", unknown).replace("inf", unknown).replace("nan", unknown)


@lru_cache(8)  # a region's curves share their dates
def _format_dates(days: bytes) -> list[str]:
    dates = np.frombuffer(days, "datetime64[D]")
    return list(np.where(np.isnat(dates), "", np.datetime_as_string(dates)).tolist())


def write_rows(file: TextIO, table: str, rows: Rows) -> None:
    # pandas takes 5.7 times as long, and pyarrow 1.4 times (tests/benchmarks/own_code.py).
    number = "%.7g" if table in _CURVES else "%.12g"
    parts = (_format_column(rows.get(column), number) for column in _ALL_COLUMNS[table])
    forms, columns = zip(*parts, strict=True)
    cells = chain.from_iterable(zip(*(c for c in columns if c is not None), strict=True))
    file.write((",".join(forms) + "\n") * count_rows(rows) % tuple(cells))


def to_json(columns: Rows) -> str:
    """Dates become days since 1970."""
    pairs = (f'"{name}":{_write(name, values)}' for name, values in columns.items())
    return "{" + ",".join(pairs) + "}"


def _write(name: str, values: Any) -> str:
    if not isinstance(values, np.ndarray):
        return json.dumps(values)
    if values.dtype.kind == "M":
        return f"[{','.join(map(str, values.astype(int).tolist()))}]"
    return write_numbers(values, name == "reported")


def write_numbers(values: np.ndarray, exact: bool) -> str:
    """Sentences round the short series again, which must give what the tables would."""
    form = "%.9g" if exact or len(values) <= _QUOTED else "%.4g"
    return f"[{_format_numbers(values, form, 'null')}]"


def header(table: str) -> str:
    return ",".join(_ALL_COLUMNS[table]) + "\n"


def to_frame(table: str, blocks: Iterable[Rows], blank_text: bool = False) -> "pd.DataFrame":
    """With `blank_text`, missing text is empty, as it is in a table that was read from a file."""
    import pandas as pd

    columns: dict[str, list[Any]] = {column: [] for column in COLUMNS[table]}
    for rows in blocks:
        size = count_rows(rows)
        for column, values in columns.items():
            value = rows.get(column)
            values.extend(value if isinstance(value, list | np.ndarray) else [value] * size)
    frame = pd.DataFrame(columns)
    for column in frame.columns:
        if is_date(column):
            frame[column] = pd.to_datetime(frame[column])
        elif column in TEXT and blank_text:
            frame[column] = frame[column].astype(object).fillna("")
        elif column not in TEXT and frame[column].isna().all():
            frame[column] = frame[column].astype(float)
    return frame.replace([np.inf, -np.inf], np.nan)
