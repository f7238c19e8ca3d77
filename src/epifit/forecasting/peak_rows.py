"""The peak, the cases to come and the chance of each level, as a region's paths give them.

Where a series has seasons, the wave is the season, so that there is one peak.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from epifit.arrays import LEVELS, Array, in_unit, quantile
from epifit.forecasting.future import Future
from epifit.forecasting.futures.network import SHORTEST_WAVE
from epifit.forecasting.origins import weeks_through
from epifit.forecasting.paths import take_quantiles
from epifit.forecasting.peak_scores import SeasonScores, WaveScores
from epifit.series.season import find_first_day
from epifit.series.severity import seasons
from epifit.series.severity.totals import Totals
from epifit.tables import Output, Rows
from epifit.task import Task

_NO_WAVE = (
    "no wave is under way: the values have not risen clearly above their noise, or have stopped"
)
_SHOWN = 0.002  # the chance in each tail that a chart leaves out


class Peaks:
    def __init__(self, task: Task, backtest: bool) -> None:
        self._task, self._counts, self._backtest = task, task.counts, backtest
        self._season_scores, self._wave_scores = SeasonScores(), WaveScores()

    def describe(
        self, row: int, future: Future, unit: float, opening: int | None
    ) -> Iterator[Output]:
        """`unit` turns events into the series' own, and `opening` is the season's first month."""
        seen, name = future.seen, self._counts.regions[row].name
        key = {"region": name, "origin_date": future.origin}
        kind = "backtest" if self._backtest else "forecast"
        quantities = _read_quantities(future, unit, not self._counts.is_level(row))
        has_wave = future.has_wave
        weeks, chances = _read_dates(future)
        heights = quantities["peak_height"]
        if seen.season:
            yield f"peak_{kind}", key | {
                "quantity": ["week"] * len(weeks) + ["height"] * len(LEVELS),
                "level": [*map(str, weeks), *(f"{level:g}" for level in LEVELS)],
                "value": np.append(chances, heights),
            }  # fmt: skip
        if has_wave:
            yield f"wave_{kind}", key | {
                "quantity": np.repeat([*quantities], len(LEVELS)),
                "quantile": np.tile(LEVELS, len(quantities)),
                "value": np.concatenate([*quantities.values()]),
            }  # fmt: skip
        if self._backtest:
            truth = weeks_through(self._counts, row, future.origin)
            if seen.season:
                self._season_scores.add(weeks, chances, heights, *truth)
            if has_wave:
                self._wave_scores.add(future, quantities, *truth, unit)
            return
        if opening is not None:
            yield from (
                ("level_forecast", {**key, **chances})
                for chances in self._reach_levels(row, future, unit, opening)
            )
        if not has_wave:
            yield "data_notes", {"region": name, "kind": "no_wave", "detail": _NO_WAVE}
            return
        data = _summarise_peak(future, quantities, weeks, chances)
        if "cases_to_come" in quantities:
            data |= _summarise_size(future, quantities, unit)
        yield "details", {"region": name, "chart": "peak", "data": data}

    def describe_scores(self) -> Iterator[Output]:
        yield from self._season_scores.describe()
        yield from self._wave_scores.describe()

    def _reach_levels(self, row: int, future: Future, unit: float, opening: int) -> Iterator[Rows]:
        """Give the chance that this season's highest week lies above each threshold."""
        found = seasons.list_seasons(Totals.of(self._task.known, row, self._task.analysis), opening)
        if not found or (now := found[-1]).thresholds is None:
            return
        cases = future.ahead["cases"]
        inside = find_first_day(future.date(np.arange(1, cases.shape[1] + 1)), opening) == now.first
        highest = np.maximum(unit * (cases * inside).max(axis=1), np.nanmax(now.values))
        yield {
            "season": now.name,
            "level": list(seasons.LEVELS[1:]),
            "threshold": now.thresholds,
            "probability": np.mean(highest[:, None] > now.thresholds, axis=0).round(3),
        }


def _read_quantities(future: Future, unit: float, has_total: bool) -> dict[str, Array]:
    leads, heights = future.peaks
    leads = np.sort(leads)[np.ceil(LEVELS * len(leads) - 1e-9).astype(int) - 1]
    found = {
        "peak_days": (future.date(leads) - future.origin).astype(float),
        "peak_height": in_unit(take_quantiles(heights), unit),
    }
    if has_total:
        found["cases_to_come"] = in_unit(take_quantiles(future.to_come), unit)
    return found


def _read_dates(future: Future) -> tuple[Array, Array]:
    """Return each report that may be the highest, and its chance."""
    (leads, _), season = future.peaks, future.seen.season
    first = 1 - future.past.shape[1]
    chances = np.bincount(leads - first, minlength=sum(season or ())) / len(leads)
    return future.date(first + np.arange(len(chances))), chances


def _summarise_peak(
    future: Future, quantities: dict[str, Array], weeks: Array, chances: Array
) -> dict[str, Any]:
    """The report gives the median and the 80% range. The tables have the far tails."""
    origin, below = future.origin, np.cumsum(chances)
    first, last = weeks[np.searchsorted(below, [_SHOWN, 1 - _SHOWN])]
    shown = (weeks >= min(first, origin)) & (weeks <= max(last, origin))
    days = _pick_interval(quantities["peak_days"])[[1, 0, 2]].astype(int)
    return {
        "x": weeks[shown],
        "value": chances[shown].round(4),
        "to_come": np.array([chances[weeks > origin].sum()]),
        "weeks": origin + days,
        "height": _pick_interval(quantities["peak_height"]),
        "of": "season" if future.seen.season else "wave",
    }


def _summarise_size(future: Future, quantities: dict[str, Array], unit: float) -> dict[str, Any]:
    soon = take_quantiles(future.ahead["cases"][:, :SHORTEST_WAVE].sum(axis=1))
    return {
        "start": future.date(np.array([1 - future.wave_reports])),
        "reported": np.array([future.so_far * unit]),
        "more": _pick_interval(quantities["cases_to_come"]),
        "soon": _pick_interval(in_unit(soon, unit)),
    }


def _pick_interval(quantiles: Array) -> Array:
    return np.array([quantile(quantiles, level) for level in (0.5, 0.1, 0.9)])
