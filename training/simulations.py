"""Simulated outbreaks: fast and slow, controlled and not, with superspreading and bad reports."""

from typing import NamedTuple

import numpy as np

from epifit.arrays import Array

DAYS = 150 * 7
_FEWEST_CASES = 15
_VARIANT_DAYS, _WIDESPREAD = 120, 3000  # between variants; infections before the first


class Outbreaks(NamedTuple):
    reports: Array  # by outbreak and day
    population: Array  # infinite where a user would not know it
    generation_days: Array


class Setting(NamedTuple):
    generation_days: tuple[float, float]
    r0_above_one: tuple[float, float]  # at a generation of eight days
    closed: float  # the share of outbreaks in a small group that nobody enters


ANYWHERE = Setting((2, 22), (0.12, 3), 0.25)
CROWDED = Setting((2, 6), (0.7, 8), 1.0)  # a school or a ship


def _log_uniform(low: float, high: float, count: int, rng: np.random.Generator) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


class _Response:
    """Most open outbreaks are fought, from when some number of cases has been reported.

    Where that does not end them, people grow careful as reports rise above those that they are used
    to, and careless as they fall. This gives plateaus and long tails.
    """

    def __init__(
        self, r0: Array, generation: Array, closed: Array, rng: np.random.Generator
    ) -> None:
        count = len(r0)
        # Contacts can be traced where a generation is long, so those outbreaks are stopped sooner.
        slow = np.log(generation / 2) / np.log(11)
        fought = rng.random(count) < np.where(closed, 0.25, 0.72 + 0.23 * slow)
        alarm = 12 * np.exp(np.minimum(rng.exponential(4.5 - 3.2 * slow), 9))
        self._alarm = np.where(fought, alarm, np.inf)
        self._pace = _log_uniform(0.3, 5, count, rng) * np.sqrt(7 * generation)
        # The later the alarm, the likelier it is that the outbreak is only held in check.
        held = ~closed & (rng.random(count) < 0.35 * (1 - slow) + 0.1 * np.log(alarm / 12))
        level = np.where(held, rng.uniform(0.8, 1.25, count), rng.uniform(0.1, 0.85, count))
        self._cut = np.log(level / r0).clip(None, 0)
        self._care = held * _log_uniform(0.03, 0.2, count, rng) * np.sqrt(generation / 5)
        self._news_days = _log_uniform(7, 40, count, rng)
        self._habit_days = _log_uniform(60, 400, count, rng)
        self._days, self._reported, self._news, self._habit = np.zeros((4, count))

    def advance(self, reports: Array) -> Array:
        """Return the log of today's multiplier of transmission."""
        self._reported += reports
        self._days += self._reported > self._alarm
        self._news += (np.log1p(reports) - self._news) / self._news_days
        self._habit += (self._news - self._habit) / np.minimum(self._habit_days, 1 + self._days)
        measures = -self._cut * np.expm1(-self._days / self._pace)
        return np.asarray(measures - self._care * (self._news - self._habit))


def simulate(count: int, rng: np.random.Generator, setting: Setting = ANYWHERE) -> Outbreaks:
    """A branching process in a finite population. Those that die out at once are left out."""
    generation = _log_uniform(*setting.generation_days, count, rng)
    r0 = 1 + _log_uniform(*setting.r0_above_one, count, rng) * (generation / 8) ** 0.3
    closed = rng.random(count) < setting.closed
    people = np.where(
        closed, _log_uniform(150, 3e4, count, rng), _log_uniform(3e3, 3e8, count, rng)
    )
    searched = rng.uniform(np.where(rng.random(count) < 0.6, 0.9, 0.25), 1)
    share = np.where(closed, searched, _log_uniform(0.02, 1, count, rng))
    # Where the most exposed are infected first, transmission falls faster than people run out.
    unevenness = np.where(closed, 1, rng.uniform(1, 3, count))
    dispersion, drift_sd = _log_uniform(0.2, 5, count, rng), _log_uniform(0.01, 0.06, count, rng)
    imports = (rng.random(count) < 0.3) * ~closed * _log_uniform(0.02, 1, count, rng) / share
    response, drift = _Response(r0, generation, closed, rng), np.zeros(count)
    leaving, delay = 2 / generation, 1 + rng.uniform(0, 0.6, count) * generation
    # A large outbreak is many local ones, and the last of them draw out its decline.
    stagger = ~closed * rng.uniform(0.5, 3, count)
    # A fast disease that spreads widely may get new variants, each of which is fought in its turn.
    variants = ~closed * (generation < 9) * (rng.random(count) < 0.6) / _VARIANT_DAYS
    waning = (variants > 0) / _log_uniform(120, 700, count, rng)
    early, late, unseen, infected, coming, advantage = np.zeros((6, count))
    new, expected = (
        np.ceil(_log_uniform(1, 10, count, rng) / share.clip(0.1)),
        np.zeros((DAYS, count)),
    )
    for day in range(DAYS):
        infected, unseen = (1 - waning) * infected + new, unseen + new
        showing = 1 / (delay + stagger * np.log1p(infected / _WIDESPREAD))
        expected[day], unseen = share * showing * unseen, (1 - showing) * unseen
        force, early = leaving * late, early + rng.gamma(dispersion * new, 1 / dispersion)
        late, early = late - force + leaving * early, (1 - leaving) * early
        drift = 0.98 * drift + drift_sd * np.sqrt(generation / 7) * rng.standard_normal(count)
        arrives = (rng.random(count) < variants) & (infected > _WIDESPREAD)
        coming = 0.95 * coming + arrives * rng.exponential(0.6, count).clip(None, 1.5)
        advantage = 0.97 * advantage + 0.09 * coming * np.sqrt(generation / 7)
        r = r0 * np.exp(drift + advantage + response.advance(expected[day]))
        left = np.maximum(1 - infected / people, 0)
        new = np.minimum(rng.poisson(r * left**unevenness * force + imports * left), left * people)
    steady = (rng.random(count) < 0.3) * _log_uniform(0.003, 0.15, count, rng)
    reports = _report((expected + steady * expected.max(axis=0)).T, rng)
    known = rng.random(count) < np.where(closed, 0.7, 0.35)
    kept = expected.sum(axis=0) >= _FEWEST_CASES
    return Outbreaks(reports[kept], np.where(known, people, np.inf)[kept], generation[kept])


def _report(expected: Array, rng: np.random.Generator) -> Array:
    count = len(expected)
    weekdays = np.exp(rng.uniform(0, 0.4, (count, 1)) * rng.standard_normal((count, 7)))
    # One number sets the noise of days and of weeks, so that some series are smooth in both.
    rough = _log_uniform(0.015, 0.25, count, rng)[:, None]
    weekly = np.exp(rough * rng.standard_normal((count, DAYS // 7)))
    mean = expected * np.tile(weekdays / weekdays.mean(axis=1, keepdims=True), DAYS // 7)
    size = (rough * rng.uniform(1, 4, (count, 1))) ** -2
    reports = rng.poisson(rng.gamma(size, mean * np.repeat(weekly, 7, axis=1) / size))
    weeks = reports.reshape(count, -1, 7).astype(float)
    # Now and then most of a week is held back until the next.
    held = np.floor(
        weeks * (rng.random((count, DAYS // 7, 1)) < 0.01) * rng.uniform(0.4, 1, (count, 1, 1))
    )
    return np.asarray(weeks - held + np.pad(held, [(0, 0), (1, 0), (0, 0)])[:, :-1]).reshape(
        count, -1
    )
