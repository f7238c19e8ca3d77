"""Bring the members together in one set of paths, for each region and origin.

The network gives whole futures. Their first four weeks then take the quantiles of all members.
Amounts are in events.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from epifit.arrays import Array, random_stream
from epifit.assumptions import assume
from epifit.forecasting import paths
from epifit.forecasting.future import Future
from epifit.forecasting.futures.features import YEARS, Situation, tabulate
from epifit.forecasting.futures.network import SHORTEST_WAVE, sample_futures
from epifit.forecasting.learned.features import HORIZONS, calendar_week
from epifit.forecasting.learned.member import Learned
from epifit.forecasting.learned.model import load_model
from epifit.forecasting.learned.visits import find_shifts, follow_visits
from epifit.forecasting.members import Tuning
from epifit.forecasting.snapshot import CASES, DEATHS, temper_outliers
from epifit.forecasting.spread import blend, forecast_members, spread_out
from epifit.nowcasting.known import as_it_stood
from epifit.observations.periods import Period
from epifit.series.season import SEASONAL_AT_HUBS, count_weeks, find_opening
from epifit.series.waves import has_seasons
from epifit.task import Task
from epifit.verdicts import CERTAIN, direction

# Shares are by horizon. The growth member sees a turn first, so the others mostly begin with less.
_EVEN, _RISING = np.ones(HORIZONS), np.array([0.5, 0.8, 1, 1])
# The trees know only weeks, so the growth member has more to add where there are days.
_TREES_SHARE = {Period.DAY: 0.35 * _RISING, Period.WEEK: 0.8 * _RISING, Period.MONTH: 0 * _EVEN}
_TREES_SHARE_AT_HUB = 0.8 * _EVEN  # they know its disease and its calendar, so networks have none
# The network's share for one young series, and where the other members have more to go by.
_NETWORK_SHARE = {
    Period.DAY: (0.55 * _RISING, 0.35 * _RISING),
    Period.WEEK: (0.9 * _EVEN, 0.5 * _RISING),
    Period.MONTH: (_EVEN, _EVEN),
}
_MORE_REGIONS, _MORE_WEEKS = (1, 5), (26, 52)  # either leads from the first share to the second
_FEWEST_WEEKS = 4  # of history, without which the other members lack the lags that they read
_STEEP_FALL = 1, 2  # of log cases, a week. The other members cannot follow it, and give way
_REVISED_SD = 0.03  # of the log of a hub's past week
_FAR = 0.25  # of a week's cases
_REPAIR_IS_RIGHT = 0.7  # so the answer follows the repair, and its ranges hold the report
_MOST_GENERATIONS_ILL = 2  # illness outlasts the time in which it is passed on
_DEATHS_FOLLOW = 0.7  # the correlation of a path's deaths with its earlier cases


class Known(NamedTuple):
    """What `forecast_region` gave, by origin and region."""

    snapshots: Array  # each after those of its earlier weeks
    histories: Array
    totals: Array
    visits: Array


class Ensemble:
    def __init__(self, task: Task, origins: Array, known: Known) -> None:
        self._task, self._counts, self._origins, self._known = task, task.counts, origins, known
        self._hub = hub = assume(task.analysis).hub
        self.snapshots = known.snapshots[..., -1]
        self.last_weeks = self.snapshots["weeks"][..., -1].copy()
        if hub:
            temper_outliers(self.snapshots, known.histories)
        weeks, tuning = max(task.analysis.forecast_weeks, HORIZONS), Tuning(*load_model()["tuning"])
        members = (forecast_members(snapshots.T, weeks, tuning) for snapshots in known.snapshots)
        self._medians, self._spreads = np.stack(
            [np.array(member)[:, -1] for member in members], axis=1
        )
        self._learned = Learned.of(known.histories, origins, hub)
        self._shifts = find_shifts(known.histories, known.visits, origins, hub)
        regions = np.sum(~np.isnan(self.snapshots["silence"][..., CASES]), axis=1)
        lengths = np.sum(~np.isnan(known.histories), axis=-1)
        self._maturity = np.maximum(
            np.interp(regions, _MORE_REGIONS, (0, 1))[:, None],
            np.interp(lengths, _MORE_WEEKS, (0, 1)),
        )
        self.openings = [
            find_opening(
                as_it_stood(task.counts, day) if task.real_time else task.counts.until(day),
                task.analysis,
            )
            for day in origins
        ]

    def sample(self, row: int, count: int) -> Iterator[tuple[int, Future]]:
        """Yield the future from each origin that has one, with the origin's number."""
        situations = dict(self._list_situations(row))
        if not situations:
            return
        members = spread_out(self._medians[:, row], self._spreads[:, row])
        trees = self._learned.weeks(row)
        trees_share = _TREES_SHARE_AT_HUB if self._hub else _TREES_SHARE[self._counts.step]
        weeks = blend(members[:, CASES, :HORIZONS], trees, trees_share)
        for (number, seen), features in zip(
            situations.items(), tabulate([*situations.values()]), strict=True
        ):
            labels = self._counts.regions[row].name, self._origins[number], "paths"
            rng = random_stream(self._task.seed, *labels)
            futures, lengths = sample_futures(seen, features, count, rng)
            # The network begins after the last report, which may lie before the origin.
            silent = int(self.snapshots["silence"][number, row, CASES])
            unseen, cases = futures[:, :silent], futures[:, silent:]
            shares = self._weigh_network(seen, (number, row))
            first = blend(weeks[number], paths.take_quantiles(cases[:, :HORIZONS]), shares)
            snapshot = self.snapshots[number, row]
            share = np.pad(shares, (0, cases.shape[1] - HORIZONS), "edge")
            kept = 1 - share + share * _follow_other_reading(seen, snapshot, cases, rng)
            cases = paths.couple(cases, follow_visits(first, self._shifts[number, row]))
            ahead = {"cases": paths.under_readings(cases, snapshot, CASES, rng, kept)}
            if np.isfinite(deaths := members[number, DEATHS]).all():
                deaths = _follow_cases(cases, deaths, rng)
                ahead["deaths"] = paths.under_readings(deaths, snapshot, DEATHS, rng)
            lengths = np.full(count, seen.season[1]) if seen.season else lengths
            yield number, self._settle((number, row), seen, unseen, ahead, lengths - silent, rng)

    def _weigh_network(self, seen: Situation, place: tuple[int, int]) -> Array:
        if self._hub:
            return np.zeros(HORIZONS)
        if len(seen.totals) < _FEWEST_WEEKS:
            return _EVEN
        young, mature = _NETWORK_SHARE[self._counts.step]
        share = young + self._maturity[place] * (mature - young)
        collapse = np.interp(
            -np.nan_to_num(self.snapshots["trend_growth"][place]), _STEEP_FALL, (0, 1)
        )
        return np.asarray(share + collapse * (1 - share))

    def _list_situations(self, row: int) -> Iterator[tuple[int, Situation]]:
        counts, assumed = self._counts, assume(self._task.analysis)
        generation = np.nan if assumed.guessed else assumed.generation_days or np.nan
        for number, snapshot in enumerate(self.snapshots[:, row]):
            totals = self._known.totals[number, row, 0]
            if not len(totals := totals[~np.isnan(totals)].astype(float)):
                continue
            last = counts.step.block.shift(self._origins[number], -int(snapshot["silence"][CASES]))
            opening = self.openings[number] if self._has_seasons(totals) else None
            yield number, Situation.of(
                totals,
                YEARS[counts.step.block.noun],
                population=self._count_people(row, float(snapshot["ceiling"]), generation),
                days=snapshot["days"] if counts.step is Period.DAY else None,
                generation_days=generation,
                season=None if opening is None else count_weeks(last, opening),
                hub=self._hub and (self._hub.disease, float(calendar_week(np.array(last)))),
            )  # fmt: skip

    def _has_seasons(self, totals: Array) -> bool:
        if self._hub and self._hub.disease in SEASONAL_AT_HUBS:
            return True
        return not self._counts.step.is_coarse and has_seasons(totals, YEARS["week"])

    def _count_people(self, row: int, ceiling: float, generation_days: float) -> float:
        """Return the most that a wave can add up to. People who are ill count on each such day."""
        if self._counts.kind == "active" and np.isfinite(generation_days):
            return ceiling * _MOST_GENERATIONS_ILL * generation_days / self._counts.step.block
        return np.inf if self._counts.is_level(row) else ceiling

    def _settle(
        self, place: tuple[int, int], seen: Situation, unseen: Array, ahead: dict[str, Array],
        lengths: Array, rng: np.random.Generator,
    ) -> Future:  # fmt: skip
        """Let dying out, holidays and the population act on the paths."""
        snapshot, count = self.snapshots[place], len(lengths)
        over, imports = snapshot["chance_over"], snapshot["import_chances"]
        cases = paths.die_out(ahead["cases"], over, imports, rng)
        cases[:, : len(snapshot["shares"])] *= snapshot["shares"][: cases.shape[1]]
        if snapshot["is_whole"]:
            cases, unseen = cases.round(), unseen.round()
        ahead["cases"] = np.minimum(paths.run_out(cases, seen.people_left), snapshot["ceiling"])
        if "deaths" in ahead:
            ahead["deaths"] = ahead["deaths"].round()
        repaired, reported, so_far = self._known.totals[place][1:].astype(float)
        silent = unseen.shape[1]
        weeks = slice(-(seen.season[0] if seen.season else len(seen.wave)) - silent, None)
        sound = np.tile(repaired[weeks][: -silent or None], (count, 1))
        past = _draw_past(np.hstack([sound, unseen]), reported[weeks], int(snapshot["incomplete"]))
        sds = np.full(past.shape[1], _REVISED_SD if self._hub else 0.0)
        sds[-1 - silent] = np.fmax(sds[-1], snapshot["late_sd"][CASES])
        if sds.any():
            past *= np.exp(sds * rng.standard_normal(past.shape))
        return Future(
            seen,
            self._origins[place[0]],
            self._counts.step.block,
            np.minimum(past, snapshot["ceiling"]),
            ahead,
            np.maximum(lengths, SHORTEST_WAVE),
            len(seen.wave) + silent,
            float(np.nansum(so_far[weeks])),
            direction(float(snapshot["chance_growing"]), CERTAIN),
        )


def _follow_other_reading(
    seen: Situation, snapshot: Array, futures: Array, rng: np.random.Generator
) -> Array | float:
    """Return how much of the difference between the readings the network carries into each week.

    In a noisy series it makes little of one week, and then the reading matters little too.
    """
    ratio = snapshot["other_ratio"][CASES]
    if not snapshot["other_chance"][CASES] > 0 or ratio == 1:
        return 1.0
    totals = np.pad(seen.totals, (0, int(snapshot["silence"][CASES])), "edge")
    totals[-1] = max((totals[-1] + 1) * ratio - 1, 0)
    other = replace(seen, totals=totals)
    others = sample_futures(other, tabulate([other])[0], len(futures), rng).counts
    theirs, ours = (
        np.log1p(sampled[:, : futures.shape[1]]).mean(axis=0) for sampled in (others, futures)
    )
    return np.asarray(((theirs - ours) / np.log(ratio)).clip(0, 1))


def _draw_past(repaired: Array, reported: Array, incomplete: int) -> Array:
    """A week counts as reported. One that repair moved far may have held a backlog.

    The paths that follow the repair come first, as those do that date a past peak by its week.
    The last `incomplete` weeks are estimated, but can only grow from what has been reported.
    """
    moved = np.abs(reported - repaired) > _FAR * repaired
    chosen = moved & (np.arange(len(repaired)) < _REPAIR_IS_RIGHT * len(repaired))[:, None]
    past = np.where(chosen, repaired.round(), np.where(np.isnan(reported), repaired, reported))
    can_grow = np.arange(len(reported), 0, -1) <= incomplete
    return np.nan_to_num(np.where(can_grow, np.fmax(repaired.round(), reported), past))


def _follow_cases(cases: Array, quantiles: Array, rng: np.random.Generator) -> Array:
    """Return paths of deaths with these quantiles, which run high where the cases have."""
    count, weeks = len(cases), len(quantiles)
    ranks = cases[:, :weeks].cumsum(axis=1).argsort(axis=0).argsort(axis=0)
    apart = rng.standard_normal((count, 1)) + rng.standard_normal((count, weeks))
    order = _DEATHS_FOLLOW * ndtri((ranks + 0.5) / count) + apart * np.sqrt(
        (1 - _DEATHS_FOLLOW**2) / 2
    )
    return paths.give_values(order, quantiles)
