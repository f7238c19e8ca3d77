"""The series that a plot file draws: those of the page at every date, and a few more."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epifit.report.chart_data import SERIES_KEYS, name_series, pick, pick_counts
from epifit.report.region_view import RegionView
from epifit.series.severity.seasons import THRESHOLDS

_WEEKS_SHOWN, _PAST_SEASONS = 14, 7
_EVERY_DATE = 10**9
_TABLES = {
    "nowcast": ["nowcast"], "rt": ["rt"], "fit": ["fitted"], "forecast": ["forecast", "nowcast"],
    "alerts": ["alerts"],
}  # fmt: skip


def _days(dates: Any) -> Any:
    return np.asarray(dates, "datetime64[D]").astype(int)


def _as_rows(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): _days(column) if column.dtype.kind == "M" else column.to_numpy()
        for name, column in frame.items()
    }


def gather(kind: str, region: RegionView) -> dict[str, Any]:
    series, data = _as_rows(region.rows("series")), dict[str, Any]()
    best = region.best.model if kind in ("fit", "rt") and region.best is not None else None
    for target in region.targets:
        data[name_series("counts", target)] = pick_counts(series, target, _EVERY_DATE)
    for table in _TABLES.get(kind, ()):
        keys = SERIES_KEYS[table] or ["region"]
        for values, block in region.rows(table).groupby(keys, sort=False):
            rows = _as_rows(block) | dict(zip(keys, values, strict=True))
            data |= dict(pick(table, rows, _EVERY_DATE, best))
    extras = {
        "counts": _list_repairs,
        "rt": _list_rs,
        "fit": _list_models,
        "forecast": _list_weeks,
        "seasons": _list_seasons,
    }
    return data | dict(extras[kind](region) if kind in extras else ())


def _list_repairs(region: RegionView) -> Iterator[tuple[str, Any]]:
    for target in region.targets:
        notes = region.rows("data_notes", target=target)
        notes = notes[notes.date >= region.rows("series").date.iloc[0]]
        yield (
            name_series("repairs", target),
            {kind: _days(of_kind.date) for kind, of_kind in notes.groupby("kind")},
        )


def _curves(region: RegionView, target: str, *columns: str) -> dict[Any, Any]:
    by_model = region.rows("fitted", target=target).groupby("model", sort=False)
    return {
        model: {"x": _days(curve.date)} | _as_rows(curve[list(columns)])
        for model, curve in by_model
    }


def _list_rs(region: RegionView) -> Iterator[tuple[str, Any]]:
    if len(cori := region.rows("rt", method="cori")):
        yield "rt_cori", {"x": _days(cori.date), "value": cori.rt.to_numpy()}
    curves = _curves(region, "R", "value", "lower", "upper")
    yield (
        "models_R",
        {m: curve for m, curve in curves.items() if m in ("seir-waves", region.best.model)},
    )


def _list_models(region: RegionView) -> Iterator[tuple[str, Any]]:
    for target in region.targets:
        curves = _curves(region, target, "value")
        yield (
            name_series("models", target),
            {m: curve for m, curve in curves.items() if m != region.best.model},
        )


def _list_weeks(region: RegionView) -> Iterator[tuple[str, Any]]:
    if len(ahead := region.rows("forecast")):
        origin = ahead.origin_date.iloc[0]
        for target in region.targets:
            totals = region.blocks(origin, target)[: ahead.target_end_date.max()]
            totals = totals.iloc[max(len(totals[:origin]) - _WEEKS_SHOWN, 0) :]
            yield (
                name_series("weeks", target),
                {"x": _days(totals.index), "reported": totals.to_numpy()},
            )


def _list_seasons(region: RegionView) -> Iterator[tuple[str, Any]]:
    if (seasons := region.rows("seasons")).empty:
        return
    now, end = seasons.iloc[-1], region.rows("series").date.iloc[-1]
    totals, year = region.blocks(end)[:end], pd.DateOffset(years=1)
    firsts = [now.start_date - back * year for back in range(_PAST_SEASONS, -1, -1)]
    parts = {
        first: totals[(totals.index >= first) & (totals.index < first + year)] for first in firsts
    }
    parts = {first: season for first, season in parts.items() if season.notna().any()}
    moved = [_days(season.index + (now.start_date - first)) for first, season in parts.items()]
    yield "seasons", {
        "x": np.concatenate(moved),
        "value": np.concatenate([*parts.values()]),
        "lengths": np.array([len(season) for season in parts.values()]),
        "names": [f"{day:%Y}/{day + year:%y}" if day.month > 1 else f"{day:%Y}" for day in parts],
        "thresholds": now[list(THRESHOLDS)].to_numpy(float),
    }  # fmt: skip
