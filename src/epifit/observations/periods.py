"""The days that one observation covers. It is dated by the last of them."""

from enum import IntEnum

import numpy as np

from epifit.arrays import Array


class Period(IntEnum):
    """Its value is its usual length in days."""

    DAY = 1
    WEEK = 7
    MONTH = 30
    YEAR = 365

    @property
    def noun(self) -> str:
        return self.name.lower()

    @property
    def adjective(self) -> str:
        return "daily" if self is Period.DAY else f"{self.noun}ly"

    @property
    def is_coarse(self) -> bool:
        return self > Period.WEEK

    @property
    def nominal(self) -> "Period":
        """Estimators that only compare reports with each other take a month for a week."""
        return min(self, Period.WEEK)

    @property
    def block(self) -> "Period":
        """What a forecast's horizon covers: a week, or a report that is longer."""
        return max(self, Period.WEEK)

    @property
    def a_week(self) -> int:
        """How many make up a week."""
        return self.within(7)

    def within(self, days: int) -> int:
        """Return how many fit into these days, and at least one."""
        return max(days // self, 1)

    def count(self, number: int) -> str:
        return f"{number:,} {self.noun}{'s' * (number != 1)}"

    def after(self, dates: Array | np.datetime64, periods: Array | int = 0) -> Array:
        """Return the last day of the period that lies so many after each date's own."""
        if not self.is_coarse:
            return np.asarray(dates + int(self) * np.asarray(periods))
        starts = np.asarray(dates, f"datetime64[{self.name[0]}]")
        return np.asarray((starts + np.asarray(periods) + 1).astype("datetime64[D]") - 1)

    def shift(self, date: np.datetime64, periods: int) -> np.datetime64:
        """As `after`, for one date."""
        return np.datetime64(self.after(date, periods).item(), "D")

    def calendar(self, first: np.datetime64, last: np.datetime64) -> Array:
        if not self.is_coarse:
            return np.arange(first, last + 1, int(self))
        unit = f"datetime64[{self.name[0]}]"
        return self.after(np.arange(first.astype(unit), last.astype(unit) + 1))
