"""The numbers behind the report's own charts, picked from the rows of the long tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from epifit.arrays import LEVELS, Array, find_runs, quantile
from epifit.report.results import Results
from epifit.tables import Output, Rows

_ALL_POINTS = 240_000  # of one curve over all regions: the page then stays under 25 MB
_FEWEST_POINTS, _MOST_POINTS = 20, 1200
_FAN = {"lower": 0.025, "low": 0.25, "value": 0.5, "high": 0.75, "upper": 0.975}
# The tables that hold them, with the columns that tell a region's series apart.
SERIES_KEYS = {
    "series": [], "alerts": [], "rt": ["method"], "fitted": ["model", "target"],
    "nowcast": ["target"], "forecast": ["model", "target"],
}  # fmt: skip


def gather_charts(outputs: Iterable[Output], results: Results, regions: int) -> Iterator[Output]:
    """Yield each region's series as JSON. `outputs` hold the details and the long tables."""
    points = int(np.clip(_ALL_POINTS // max(regions, 1), _FEWEST_POINTS, _MOST_POINTS))
    for table, rows in outputs:
        if table == "details":
            if rows["chart"] != "seasons" or points == _MOST_POINTS:
                yield table, rows
        elif table in SERIES_KEYS and (
            rows.get("target", "cases") == "cases" or table == "forecast"
        ):
            fits = results.records("summary", rows["region"]) if table == "fitted" else []
            best = next((fit.model for fit in fits if fit.best), None)
            for chart, columns in pick(table, rows, points, best):
                yield "details", {"region": rows["region"], "chart": chart, "data": columns}


def spread_batches(reported: Array, repaired: Array) -> Array:
    """Share each batch report among the days that it covers, so that bars are all of one day."""
    spread = np.where((reported == 0) & np.isnan(repaired), np.nan, reported)
    for first, last in find_runs(~(np.abs(reported) > 0) & (repaired > 0)):
        if last < len(spread) and reported[last] > repaired[last]:
            spread[first : last + 1] = reported[last] / (last + 1 - first)
    return spread


def _thin(rows: Rows, points: int, **names: str) -> dict[str, Any]:
    """The newest third keeps every date, and the rest are evenly spaced."""
    count = len(rows["date"])
    kept = np.arange(count)
    if count > points:
        dense = count - points // 3
        kept = np.append(np.linspace(0, dense - 1, points - points // 3).astype(int), kept[dense:])
    return {"x": rows["date"][kept]} | {
        key: np.asarray(rows[name])[kept] for key, name in names.items()
    }


def pick_counts(rows: Rows, target: str, points: int) -> dict[str, Any]:
    reported = rows[f"new_{target}"]
    spread = spread_batches(reported, rows[f"repaired_{target}"])
    series = _thin({**rows, "bars": spread}, points, reported="bars", value=f"smooth_{target}")
    return series | {"spread": bool(np.any(np.abs(spread - reported) > 0))}


def pick(table: str, rows: Rows, points: int, best: str | None) -> Iterator[tuple[str, Rows]]:
    """Yield the series that these rows give, by name."""
    target, band = rows.get("target", "cases"), {"lower": "lower", "upper": "upper"}
    if table == "series" and len(rows["date"]):
        yield "counts", pick_counts(rows, "cases", points)
    elif table == "alerts" and points >= len(rows["date"]):
        names = {name: name for name in ("expected", "threshold", "alert")}
        yield "alerts", _thin(rows, points, reported="observed", **names)
    elif table == "rt" and rows["method"] == "renewal":
        sure = rows["date"][rows["warnings"] != "little_data"][-1:]
        yield "rt", _thin(rows, points, value="rt", **band) | {"until": sure}
    elif table == "fitted" and rows["model"] == best:
        yield (
            name_series("fit", target),
            _thin(rows, points, value="value", **band) | {"model": best},
        )
    elif table == "nowcast" or (table == "forecast" and rows["model"] == "ensemble"):
        dates = rows["date" if table == "nowcast" else "target_end_date"][:: len(LEVELS)]
        fan = rows["value"].reshape(-1, len(LEVELS))
        if len(dates):
            edges = {name: quantile(fan, level) for name, level in _FAN.items()}
            yield name_series(table, target), {"x": dates} | edges


def name_series(name: str, target: str) -> str:
    return name if target == "cases" else f"{name}_{target}"
