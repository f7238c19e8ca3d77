"""One region's sampled future, from which every statement about what is to come is read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.futures.features import Situation
from epifit.observations.periods import Period
from epifit.series.shape import is_under_way
from epifit.series.waves import is_ripple

_MOST = 0.52  # of the paths; so the median is among them


@dataclass(frozen=True)
class Future:
    """Amounts are in events. Arrays have a row a path, and a column a week or a month."""

    seen: Situation
    origin: np.datetime64
    period: Period
    past: Array  # up to the origin, from the start of the season or else of the wave
    ahead: dict[str, Array]  # by target
    lengths: Array  # the reports after the origin that belong to that season or wave
    wave_reports: int  # those of the latest wave, up to the origin
    so_far: float  # the reported total of that season or wave
    trend: int  # 1 where the headline says growing, -1 where it says shrinking, or else 0

    @property
    def has_wave(self) -> bool:
        """Is there a peak and a size to forecast? A season has both before its wave begins."""
        seen = self.seen
        if seen.season or self.trend > 0:
            return True
        under_way = self.trend < 0 or is_under_way(seen.wave)
        return under_way and not is_ripple(seen.totals, seen.start, seen.year)

    @cached_property
    def _inside(self) -> Array:
        cases = self.ahead["cases"]
        return np.asarray(np.where(np.arange(cases.shape[1]) < self.lengths[:, None], cases, 0))

    @property
    def to_come(self) -> Array:
        return np.asarray(self._inside.sum(axis=1))

    @cached_property
    def peaks(self) -> tuple[Array, Array]:
        """Each path's peak: how many reports after the origin it is, and its highest value.

        Noise can make any week of a wave's top the highest, so its date is the middle of the
        highest three. But a peak that has passed is dated by the highest week itself in most paths.
        """
        whole, known = np.hstack([self.past, self._inside]), self.past.shape[1]
        if self.seen.season:  # its last weeks have paths that run on into the next
            whole = whole[:, : sum(self.seen.season)]
        leads = whole.argmax(axis=1) + 1 - known
        if not (self.seen.season or self.period.is_coarse):
            padded, passed = np.pad(whole, [(0, 0), (1, 1)]), leads <= 0
            middles = (padded[:, :-2] + whole + padded[:, 2:]).argmax(axis=1) + 1 - known
            middles = np.where(passed, np.minimum(middles, 0), np.maximum(middles, 1))
            is_past = passed.mean() >= 0.5
            highest = passed & (passed.cumsum() <= _MOST * len(leads)) & is_past
            leads = np.where(highest, leads, middles)
        return leads, whole.max(axis=1)

    def date(self, reports: Array | int) -> Array:
        """Return the last day of the report that lies so many after the origin."""
        return self.period.after(self.origin, reports)
