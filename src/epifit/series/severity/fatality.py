"""The case fatality ratio: deaths over the cases whose outcome should be known by now.

cfr = Σ deaths(t) / Σ cases(t) · F(age of t), where F is the distribution function of the delay
from a case's date to death (Nishiura and others, 2009).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv, softmax

from epifit.arrays import Array, or_zero
from epifit.series.estimates.intervals import delay_weights
from epifit.series.series import Series
from epifit.settings.periods import DeathDelay, Delay

_SHIFTS = np.linspace(-2.7, 2.7, 13)  # errors of the mean delay, in sds
_CHANCES = softmax(-(_SHIFTS**2) / 2)
_TRIAL, _HANGS = 1.5, 1.25  # a delay longer or shorter by the first moves the ratio by the second


@lru_cache(16)
def _tabulate(mean: float, sd: float, stretches: tuple[float, ...]) -> Array:
    """Return the share of deaths that come within each number of days, a row a stretch."""
    rows = [delay_weights(Delay.model_construct(mean=f * mean, sd=f * sd)) for f in stretches]
    longest = max(map(len, rows))
    return np.cumsum([np.pad(row, (1, longest - len(row))) for row in rows], axis=1)


@dataclass(frozen=True)
class Outcomes:
    """The cases by day up to the last report of deaths, and the deaths from the day `first` on."""

    cases: Array
    first: int
    deaths: float

    @classmethod
    def of(cls, series: Series) -> "Outcomes | None":
        if series.kind == "active" or series.region.unit != "count":
            return None
        deaths, opens = series.deaths.reported, series.window.start
        known = opens + np.flatnonzero(~np.isnan(series.deaths.values[opens:]))
        if not len(known):
            return None
        cases = series.cases.values[: known[-1] + 1] * series.cases.share[: known[-1] + 1]
        cases = or_zero(np.where(np.isnan(cases), series.cases.reported[: len(cases)], cases))
        # The first of the running totals holds all deaths before it, and a new count does not.
        first = opens if series.kind == "cumulative" else int(known[0])
        if not cases[first:].sum() > 0:
            return None
        dead = max(np.nansum(deaths[first : known[-1] + 1]), 0)
        daily = np.repeat(cases.clip(0) / series.step, series.step)
        return cls(daily, first * series.step, dead)

    @property
    def naive(self) -> float:
        return float(self.deaths / self.cases[self.first :].sum())

    def find_shares(self, delay: Delay, stretches: tuple[float, ...]) -> Array:
        """Return, by stretch of the delay and day of the case, the share of deaths counted."""
        by_age, days = _tabulate(delay.mean, delay.sd, stretches), np.arange(len(self.cases))
        ended, before = (by_age.take(day - days, 1, mode="clip") for day in (len(days), self.first))
        return np.asarray(ended - before)

    def hangs_on(self, delay: Delay) -> bool:
        known = self.find_shares(delay, (1 / _TRIAL, _TRIAL)) @ self.cases
        return bool(known.max() > _HANGS * known.min())

    def adjust(self, delay: DeathDelay) -> tuple[float, float, float]:
        """Return the ratio and its 95% interval, which holds chance and the delay's doubt.

        Who has died by now is chance twice over: who dies, and when. Under each likely delay,
        the binomial with the same mean and variance stands for that, with Jeffreys's prior.
        """
        shares = self.find_shares(delay, tuple(np.exp(_SHIFTS * delay.doubt)))
        known = np.maximum(shares @ self.cases, 1e-9)
        trials = np.maximum(known**2 / np.maximum(shares**2 @ self.cases, 1e-18), self.deaths)

        def chance_below(ratio: float) -> float:
            died = np.minimum(ratio * known / trials, 1)
            return float(_CHANCES @ betainc(self.deaths + 0.5, trials - self.deaths + 0.5, died))

        ratio = min(self.deaths / float(known[len(known) // 2]), 1.0)
        if not (possible := chance_below(1)) > 0:
            return ratio, min(self.naive, 1.0), 1.0
        lower, upper = (
            brentq(lambda r, p: chance_below(r) - p * possible, 0, 1, (p,), 1e-12, 1e-4)
            for p in (0.025, 0.975)
        )
        return ratio, min(lower, ratio), max(upper, ratio)


def among_resolved(deaths: float, resolved: float) -> tuple[float, float, float]:
    """Return the share that died and Jeffreys's interval. Known outcomes need no delay."""
    share, shape = min(deaths / resolved, 1), (deaths + 0.5, max(resolved - deaths, 0) + 0.5)
    lower, upper = betaincinv(*shape, [0.025, 0.975])
    return share, min(lower, share), max(upper, share)


def describe_hanging(mean_days: float) -> str:
    return (
        f"many outcomes are still open, so the case fatality hangs on the assumed {mean_days:.3g} "
        "days from a case to death. Set `onset_to_death` if you know that delay"
    )
