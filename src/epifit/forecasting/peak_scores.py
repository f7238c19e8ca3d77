"""Score forecasts of a wave's peak and size, and of a season's peak."""

from collections.abc import Iterator, Mapping

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.future import Future
from epifit.forecasting.futures.network import SHORTEST_WAVE
from epifit.forecasting.scores import covers, weighted_interval_score
from epifit.series.waves import fill_gaps, find_end
from epifit.tables import Output

_SCORED_FROM_WEEK = 38  # of the season: by then its peak is known


def ranked_probability_score(chances: Array, week: int) -> float:
    return float(np.sum((np.cumsum(chances) - (np.arange(len(chances)) >= week)) ** 2))


class SeasonScores:
    def __init__(self) -> None:
        self._scores: list[tuple[float, float, bool]] = []

    def add(
        self, weeks: Array, chances: Array, heights: Array, dates: Array, totals: Array
    ) -> None:
        """Score against weekly totals as finally reported, if they hold most of the season."""
        truth = np.full(len(weeks), -1.0)
        _, ours, theirs = np.intersect1d(weeks, dates, return_indices=True)
        truth[ours] = np.nan_to_num(totals[theirs], nan=-1)
        if dates[-1] >= weeks[-1] - 7 * (52 - _SCORED_FROM_WEEK) and truth.max() > 0:
            wis = float(weighted_interval_score(heights, np.array(truth.max())))
            held = bool(covers(heights, truth.max(), 0.95))
            self._scores.append((ranked_probability_score(chances, int(truth.argmax())), wis, held))

    def describe(self) -> Iterator[Output]:
        if self._scores:
            means = zip(
                ("week_rps", "height_wis", "coverage_95"),
                np.mean(self._scores, axis=0),
                strict=True,
            )
            yield "peak_scores", {"n": len(self._scores), **dict(means)}


class WaveScores:
    """Dates are scored in days, and amounts as log(1 + amount)."""

    def __init__(self) -> None:
        self._scores: dict[str, list[list[float]]] = {}

    def add(
        self,
        future: Future,
        quantities: Mapping[str, Array],
        dates: Array,
        totals: Array,
        unit: float,
    ) -> None:
        """Score against the totals as finally reported, if they hold the wave's end."""
        totals, seen = fill_gaps(totals), future.seen
        dates = dates[len(dates) - len(totals) :]
        origin = int(np.searchsorted(dates, future.origin))
        start = max(origin + 1 - future.past.shape[1], 0)
        if origin + SHORTEST_WAVE >= len(totals):
            return
        end = (
            origin + seen.season[1]
            if seen.season
            else find_end(totals / unit, start, origin, seen.year)
        )
        if end is None or end >= len(totals):
            return
        end = max(end, origin + SHORTEST_WAVE)
        top = start + int(totals[start : end + 1].argmax())
        truths = {
            "peak_days": (dates[top] - future.origin).astype(float),
            "peak_height": totals[top],
            "cases_to_come": totals[origin + 1 : end + 1].sum(),
        }
        for name, quantiles in quantities.items():
            pair = quantiles, np.array(truths[name])
            scaled = pair if name == "peak_days" else map(np.log1p, pair)
            held = [float(covers(quantiles.round(3), pair[1].round(3), s)) for s in (0.5, 0.95)]
            self._scores.setdefault(name, []).append(
                [float(weighted_interval_score(*scaled)), *held]
            )

    def describe(self) -> Iterator[Output]:
        for name, scores in self._scores.items():
            means = zip(("wis", "coverage_50", "coverage_95"), np.mean(scores, axis=0), strict=True)
            yield "wave_scores", {"quantity": name, "n": len(scores), **dict(means)}
