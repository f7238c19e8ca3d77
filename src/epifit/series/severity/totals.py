"""One region's weeks or months, as alerts and seasons compare them with past years.

They are not repaired: a repair would spread an outbreak's first week over the weeks before it.
"""

from dataclasses import dataclass

import numpy as np

from epifit.arrays import Array, nan_mean
from epifit.nowcasting.known import completed
from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.series.gaps import skips_zeros
from epifit.settings.analysis import Analysis

_EMPTY = 0.2  # of the usual, as in the seasons that COVID-19's measures suppressed


@dataclass(frozen=True)
class Totals:
    dates: Array
    reported: Array
    values: Array  # with the nowcast's medians; NaN where unknown
    period: Period
    are_counts: bool
    excluded: Array  # the reports that are no guide to what is usual
    holidays: Array
    ceiling: float

    @classmethod
    def of(cls, known: Panel, row: int, analysis: Analysis) -> "Totals":
        alone, size = known.take([row]), known.step.a_week
        both = np.vstack([alone["cases"], completed(alone, "cases")]).astype(float)
        are_counts = alone.regions[0].unit == "count"
        if analysis.missing_days == "zero" or (
            not analysis.missing_days
            and (alone.kind == "new" and are_counts)
            and skips_zeros(both[0], alone.step)
        ):
            both = np.nan_to_num(both)
        first = len(alone.dates) % size
        weeks = both[:, first:].reshape(2, -1, size)
        totals = nan_mean(weeks)
        if not alone.is_level(0):
            totals = np.where(np.isnan(totals), np.nan, np.nansum(weeks, axis=2))
        totals[totals < 0] = np.nan
        dates = alone.dates[first + size - 1 :: size]
        excluded, before = np.zeros(len(dates), bool), alone.step.block.after(dates, -1)
        for period in analysis.baseline_excludes:
            excluded |= (dates >= np.datetime64(period.first)) & (
                before < np.datetime64(period.last)
            )
        holidays = np.array(analysis.holidays, "datetime64[D]")
        ceiling = 100 if alone.regions[0].unit == "percent" else np.inf
        return cls(
            dates, totals[0], totals[1], alone.step.block, are_counts, excluded, holidays, ceiling
        )

    @property
    def year(self) -> int:
        return round(365 / self.period)

    @property
    def years(self) -> float:
        """Since the first value."""
        known = np.flatnonzero(~np.isnan(self.values))
        return (len(self.values) - known[0]) / self.year if len(known) else 0.0


def is_empty(amounts: Array, usual: Array | float) -> Array:
    """Is this stretch of a year so far below the usual that it says nothing of other years?"""
    return np.asarray(amounts < _EMPTY * usual)
