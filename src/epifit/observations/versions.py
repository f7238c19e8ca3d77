"""What was known when: each count's first value, and every later change of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifit.arrays import Array


@dataclass(frozen=True)
class Versions:
    """An entry a change, in order of `as_of`. What a version does not list stays as it was."""

    rows: Array  # the region
    columns: Array  # the date's position in the calendar
    as_of: Array
    values: Array  # by entry and signal, as they then stood
    signals: tuple[str, ...]

    @classmethod
    def of(
        cls, signals: Iterable[str], parts: Iterable[tuple[Array, Array, Array, Array]]
    ) -> "Versions":
        """Join parts of rows, columns, days and values. Only changes are kept.

        Of entries for one count and day, the last one holds.
        """
        rows, columns, as_of, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((as_of, columns, rows))
        every = cls(rows.astype(np.int32), columns.astype(np.int32), as_of, values, (*signals,))[
            order
        ]
        replaced = every._continues() & (np.roll(every.as_of, 1) == every.as_of)
        every = every[~np.roll(replaced, -1)]
        same = np.isclose(every.values, np.roll(every.values, 1, axis=0), 0, 0, equal_nan=True)
        changes = every[~(every._continues() & same.all(axis=1))]
        return changes[np.argsort(changes.as_of, kind="stable")]

    def _continues(self) -> Array:
        return (np.diff(self.rows, prepend=-1) == 0) & (np.diff(self.columns, prepend=-1) == 0)

    def __getitem__(self, chosen: Array | slice) -> "Versions":
        rows, columns, days = self.rows[chosen], self.columns[chosen], self.as_of[chosen]
        return Versions(rows, columns, days, self.values[chosen], self.signals)

    def scaled(self, signal: str, by_region: Array) -> "Versions":
        factors = np.where(np.array(self.signals) == signal, by_region[self.rows, None], 1)
        return replace(self, values=self.values * factors)

    @cached_property
    def releases(self) -> tuple[Array, Array]:
        """The day of each version, and the position of the last date that it holds."""
        days, first = np.unique(self.as_of, return_index=True)
        held = np.where(np.isnan(self.values[:, 0]), -1, self.columns)
        return days, np.maximum.accumulate(np.maximum.reduceat(held, first) if len(days) else held)

    def until(self, day: np.datetime64) -> "Versions":
        return self[: int(np.searchsorted(self.as_of, day, "right"))]

    @cached_property
    def _by_row(self) -> tuple[Array, Array]:
        order = np.argsort(self.rows, kind="stable")
        return order, self.rows[order]

    def take(self, rows: list[int]) -> "Versions":
        order, ordered = self._by_row
        starts, stops = (
            np.searchsorted(ordered, np.array(rows, np.int32), side) for side in ("left", "right")
        )
        entries = np.concatenate(
            [order[:0], *(order[a:b] for a, b in zip(starts, stops, strict=True))]
        )
        by_day = np.argsort(entries)
        places = np.repeat(np.arange(len(rows), dtype=np.int32), stops - starts)
        return replace(self[entries[by_day]], rows=places[by_day])

    def with_sum(self, parts: "Versions", row: int) -> "Versions":
        """Add a region that is, on each day, the sum of these as they then stood."""
        import pandas as pd  # few analyses come here, and it is slow to import

        stood = pd.DataFrame(np.hstack([np.nan_to_num(parts.values), ~np.isnan(parts.values)]))
        changes = stood - stood.groupby([parts.rows, parts.columns]).shift(fill_value=0)
        sums, known = np.hsplit(changes.groupby(parts.columns).cumsum().to_numpy(), 2)
        added = np.full(len(sums), row), parts.columns, parts.as_of, np.where(known, sums, np.nan)
        return Versions.of(
            self.signals, [(self.rows, self.columns, self.as_of, self.values), added]
        )

    def newest(self, regions: int, dates: int) -> dict[str, Array]:
        """Return each signal by region and date, with NaN for what was never listed."""
        counts = np.full((self.values.shape[1], regions, dates), np.nan)
        inside = self[self.columns < dates]
        counts[:, inside.rows, inside.columns] = inside.values.T  # later entries win
        return dict(zip(self.signals, counts, strict=True))
