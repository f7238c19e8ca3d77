"""The rows of the wave's forecast and the season's. Where both exist, they share one peak."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epifit.arrays import Array, in_unit
from epifit.assumptions import assume
from epifit.forecasting import season_peak
from epifit.forecasting.origins import weeks_through
from epifit.forecasting.outbreak.network import Prospect
from epifit.forecasting.outbreak.wave import Wave, WaveScores, forecast_peak
from epifit.forecasting.peak import Peak
from epifit.forecasting.pooling import Ensemble
from epifit.forecasting.quantiles import probability_above
from epifit.forecasting.snapshot import CASES
from epifit.series.severity.seasons import LEVELS, list_seasons
from epifit.series.severity.totals import Totals
from epifit.series.waves import is_ripple, is_under_way
from epifit.tables import Output
from epifit.task import Task

_NO_WAVE = (
    "no wave is under way: the values have not risen clearly above their noise, or have stopped"
)


class Peaks:
    def __init__(self, task: Task, origins: Array, ensemble: Ensemble, backtest: bool) -> None:
        self._task, self._counts, self._origins = task, task.counts, origins
        self._ensemble = ensemble
        self._backtest = backtest
        self._season_scores, self._wave_scores = season_peak.PeakScores(), WaveScores()

    def describe(self, row: int, prospects: dict[int, Prospect], cases: Array) -> Iterator[Output]:
        """`cases` are the ensemble's quantiles by origin and horizon, in events."""
        name, kind = self._counts.regions[row].name, "backtest" if self._backtest else "forecast"
        for number, prospect in prospects.items():
            if not np.isfinite(cases[number]).all():
                continue
            origin, place = self._origins[number], (number, row)
            season = self._foresee_season(place, cases[number])
            wave = self._foresee_wave(place, prospect, cases[number])
            if season and wave:
                season, wave = self._reconcile(season, wave)
            key = {"region": name, "origin_date": origin}
            if season:
                yield f"peak_{kind}", {**key, **season_peak.lay_out_season(season)}
            if wave:
                yield f"wave_{kind}", {**key, **wave.rows()}
            if self._backtest:
                truth = weeks_through(self._counts, row, origin)
                if season:
                    self._season_scores.add(season, *truth)
                if wave:
                    unit = self._ensemble.snapshots["unit"][place][CASES]
                    self._wave_scores.add(wave, *truth, prospect.seen.year, unit)
                continue
            if peak := wave.peak if wave else season:
                yield from (("level_forecast", key | own) for own in self._reach_levels(row, peak))
            if not wave:
                yield "data_notes", {"region": name, "kind": "no_wave", "detail": _NO_WAVE}
            if data := wave.summarise() if wave else season and season.summarise(origin):
                whose = {"of": "season" if season else "wave"}
                yield "charts", {"region": name, "chart": "peak", "data": {**data, **whose}}

    def describe_scores(self) -> Iterator[Output]:
        yield from self._season_scores.describe()
        yield from self._wave_scores.describe()

    def _reconcile(self, season: Peak, wave: Wave) -> tuple[Peak | None, Wave | None]:
        """The wave takes the season's peak. If that is another wave's, only one is given."""
        own, seasons = (peak.dates_at(np.array(0.5)) for peak in (wave.peak, season))
        if own < season.weeks[0] or seasons < wave.start:
            ahead = own > wave.origin and not assume(self._task.analysis).hub
            return (None, wave) if ahead else (season, None)
        if wave.to_come is None:
            return season, replace(wave, peak=season)
        # What is still to come must hold a peak that is, with a week on either side.
        higher = season.heights > 1.1 * wave.peak.heights[0]
        to_come = np.maximum(wave.to_come, 3 * higher * season.heights)
        return season, replace(wave, peak=season, to_come=to_come)

    def _reach_levels(self, row: int, peak: Peak) -> Iterator[dict[str, Any]]:
        """Give the chance that this season's highest week lies above each threshold."""
        seasons = list_seasons(Totals.of(self._task.known, row, self._task.analysis))
        if not seasons or (now := seasons[-1]).thresholds is None:
            return
        if 0 <= (peak.dates_at(np.array(0.5)) - now.first).astype(int) < 365:
            chances = [
                1.0 if np.nanmax(now.values) > edge else probability_above(peak.heights, edge)
                for edge in now.thresholds
            ]
            yield {
                "season": now.name,
                "level": list(LEVELS[1:]),
                "threshold": now.thresholds,
                "probability": np.round(chances, 3),
            }

    def _convert(self, place: tuple[int, int], peak: Peak) -> Peak:
        own = self._ensemble.snapshots[place]
        heights = in_unit(np.minimum(peak.heights, own["ceiling"]), own["unit"][CASES])
        return replace(peak, heights=heights)

    def _foresee_season(self, place: tuple[int, int], ahead: Array) -> Peak | None:
        ensemble, origin = self._ensemble, self._origins[place[0]]
        if not ensemble.learned.seasonal[place]:
            return None
        known = ensemble.known.histories[place], ahead, ensemble.snapshots["late_sd"][place][CASES]
        return self._convert(
            place, season_peak.forecast_peak(ensemble.learned, place, origin, *known)
        )

    def _foresee_wave(
        self, place: tuple[int, int], prospect: Prospect, ahead: Array
    ) -> Wave | None:
        seen, period = prospect.seen, self._counts.step.block
        if not is_under_way(seen.wave) or is_ripple(seen.totals, seen.start, seen.year):
            return None
        own, origin = self._ensemble.snapshots[place], self._origins[place[0]]
        last, unit = period.shift(origin, -int(own["silence"][CASES])), own["unit"][CASES]
        start = period.shift(last, 1 - len(seen.wave))
        reported = self._ensemble.known.totals[place][1, -len(seen.wave) :].astype(float)
        reported = seen.wave if self._counts.is_level(place[1]) else reported
        peak = self._convert(place, forecast_peak(prospect, reported, last, period))
        to_come = np.where(ahead[:4].any(axis=0), np.maximum(prospect.to_come, ahead[0]), 0)
        to_come = in_unit(np.minimum(to_come, seen.people_left), unit)
        has_total = not self._counts.is_level(place[1])
        return Wave(origin, start, peak, reported.sum() * unit, to_come if has_total else None)
