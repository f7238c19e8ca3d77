"""Turn what was reported into a few weighted versions of the true counts.

The newest reports are in doubt in two ways. A surprise may be real or may mislead, and a nowcast
or a change in reporting may be too low or too high. Each combination is one reading. An estimator
runs on each as on exact counts, and its results are mixed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from epifit.arrays import Array
from epifit.series.doubts import Doubt
from epifit.series.repair import Repaired
from epifit.series.reporting import Reporting
from epifit.series.reports import Reports
from epifit.series.series import Reading, Series

# Standard deviations from the nowcast's median, with their weights. Its errors run only partly
# together from date to date, so these lie nearer than a full mixture's would.
_NOWCAST_SHIFTS = {0: 0.4, -1: 0.3, 1: 0.3}
# The error in a share reported is the same on all its dates, so it takes the full spread.
_FULL_SPREAD = sum(weight * shift**2 for shift, weight in _NOWCAST_SHIFTS.items()) ** -0.5


@dataclass(frozen=True)
class Evidence:
    """All that is known of one signal's reports."""

    so_far: Array
    expected: Array  # with the nowcast's medians
    log_sd: Array  # of each date's nowcast
    bounds: Array  # two rows: the 95% interval of each date
    repair: Repaired
    reporting: Reporting
    doubt: Doubt | None = None
    spike: Doubt | None = None  # in the week before, and perhaps a wave's top; it is only warned of
    newest: int = 0  # from this date on, no later report can show one to be an outlier
    restated: bool = False

    @property
    def is_late(self) -> bool:
        return bool(self.log_sd.any() or np.any(np.abs(self.expected - self.so_far) > 0))

    @property
    def misleads(self) -> bool:
        """Is it likelier than not that the surprise is no real change?"""
        return bool(self.doubt and self.doubt.chance > 0.5)

    def read(self, believed: bool = True, shift: int = 0) -> Reading:
        log_share = self.reporting.log_share + shift * _FULL_SPREAD * self.reporting.lean
        factor, repair = np.exp(shift * self.log_sd - log_share), self.repair
        values, reported = repair.values * factor, self.expected * factor
        if repair.opening is not None:
            values[repair.opening] = np.nan
        if self.doubt and not believed:
            doubted = slice(self.doubt.first, self.doubt.stop)
            values[doubted] = reported[doubted] = np.nan
        ends = np.flatnonzero((repair.spans > 0) & ~np.isnan(repair.reports + values))
        days, last = repair.spans[ends] * repair.step, (ends + 1) * repair.step - 1
        trusted = (ends >= self.newest) | ((ends == ends[-1:]) & (days >= 7))
        counts = (repair.reports * factor)[ends]
        reports = Reports(last + 1 - days, last, counts, self.log_sd[ends] ** 2, trusted)
        return Reading(values, reported, reports, repair, np.exp(log_share), self.restated)


@dataclass(frozen=True)
class Prepared:
    """One region's reports, and the series that they may stand for."""

    as_reported: Series  # every report believed, and the nowcast at its median
    evidence: dict[str, Evidence]
    cautions: tuple[str, ...] = ()
    no_nowcast: str = ""

    @cached_property
    def readings(self) -> list[Series]:
        """The likeliest comes first. Deaths follow the cases' readings."""
        cases = self.evidence["cases"]
        likelier = {True: 1.0}
        if cases.doubt:
            chance = max(cases.doubt.chance, 1 - cases.doubt.chance)
            likelier = {True: chance, False: 1 - chance}
        shifts = _NOWCAST_SHIFTS if cases.is_late or cases.reporting.lean.any() else {0: 1.0}
        return [
            self.reading(first, shift, likelier[first] * shifts[shift])
            for first, shift in product(likelier, shifts)
        ]

    @cached_property
    def likeliest(self) -> Series:
        return self.reading(True)

    def reading(self, likelier: bool, shift: int = 0, weight: float = 1.0) -> Series:
        if not shift and not any(signal.doubt for signal in self.evidence.values()):
            return replace(self.as_reported, weight=weight)
        cases, deaths = (
            signal.read(signal.misleads != likelier, shift) for signal in self.evidence.values()
        )
        return replace(self.as_reported, cases=cases, deaths=deaths, weight=weight)
