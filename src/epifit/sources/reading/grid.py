"""Lay the rows of a table out as regions by dates."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.panel import difference
from epifit.observations.periods import Period
from epifit.observations.regions import fold
from epifit.observations.signals import SIGNALS
from epifit.observations.versions import Versions
from epifit.sources.reading.kinds import find_restarts

MAX_YEARS = 50
MAX_CELLS = 20_000_000
_STRAY_DAYS = 2 * 365

# Builds the error for a row, so that it can name the row's line.
Blame = Callable[[int, str], EpifitError]


@dataclass(frozen=True)
class Grid:
    names: list[str]
    dates: Array
    step: Period
    values: list[Array]  # one matrix for each column given
    rows: Array  # the region of each row of the table
    history: "pd.DataFrame | None" = None  # the columns given, by row, column and as_of

    def list_versions(self, roles: list[str], cumulative: Collection[str] = ()) -> Versions | None:
        """`roles` names the columns given, and `cumulative` those that are running totals."""
        if self.history is None:
            return None
        rows, columns, days = (self.history.index.get_level_values(n).to_numpy() for n in range(3))
        signals = [signal for signal in SIGNALS if signal in roles]
        values = self.history.set_axis(roles, axis=1)[signals].to_numpy(float)
        versions = Versions.of(signals, [(rows, columns, days.astype("datetime64[D]"), values)])
        if not cumulative:
            return versions
        parts, before = [], np.full((len(signals), len(self.names), len(self.dates)), np.nan)
        for day in versions.releases[0]:
            stood = versions.until(day).newest(len(self.names), len(self.dates))
            new = np.stack(
                [
                    difference(v + find_restarts(v, self.dates).cumsum(axis=1))
                    if s in cumulative
                    else v
                    for s, v in stood.items()
                ]
            )
            row, column = np.nonzero(~np.isclose(new, before, 0, 0, equal_nan=True).all(axis=0))
            parts.append((row, column, np.full(len(row), day), new[:, row, column].T))
            before = new
        return Versions.of(signals, parts)


def make_calendar(dates: Array, blame: Blame) -> tuple[Array, Period]:
    """Return every day, week, month or year from the first date to the last."""
    days = np.unique(dates)
    gaps, step = np.diff(days).astype(int), _find_period(days)
    if len(days) > 3 and step is not Period.YEAR:
        for edge in (0, -1):
            if gaps[edge] > _STRAY_DAYS:
                raise blame(
                    int(np.argmax(dates == days[edge])),
                    f"{days[edge]} lies years from every other date. Correct or remove it.",
                )
    if gaps.sum() > (most := MAX_YEARS * (4 if step.is_coarse else 1)) * 366:
        raise blame(
            int(np.argmax(dates)),
            f"the dates run from {days[0]} to {days[-1]}, and the limit is {most} years.",
        )
    if len(gaps) > 2 and gaps.min() > 45 and step is not Period.YEAR:
        raise blame(
            0,
            f"the dates are {gaps.min()} or more days apart, and epifit reads days, weeks, months "
            "and years. `period: year` with `duplicates: sum` adds them up to years.",
        )
    return step.calendar(days[0], days[-1]), step


def _find_period(days: Array) -> Period:
    gaps = np.diff(days).astype(int)
    for period in (Period.YEAR, Period.MONTH):
        if len(gaps) and (period.after(days) == days).all():
            return period
    return Period.WEEK if len(gaps) and not np.any(gaps % 7) and gaps.min() == 7 else Period.DAY


def lay_out(
    names: Array,
    dates: Array,
    columns: Sequence[Array],
    blame: Blame,
    duplicates: str | None = None,
) -> Grid:
    calendar, step = make_calendar(dates, blame)
    rows, regions = number_regions(names)
    _check_cells(len(regions), len(calendar), blame)
    cells = rows * len(calendar) + np.searchsorted(calendar, dates)
    matrices = []
    for column in columns:
        groups = pd.Series(column).groupby(cells)
        merged = (
            groups.sum(min_count=1) if duplicates == "sum" else groups.agg(duplicates or "last")
        )
        matrix = np.full(len(regions) * len(calendar), np.nan)
        matrix[merged.index] = merged.to_numpy()
        clash = ~np.isnan(column) & (matrix[cells] != column)
        if duplicates is None and clash.any():
            row = int(np.argmax(clash))
            raise blame(
                row,
                f"{regions[rows[row]]} has {column[row]:g} on {dates[row]} here, and "
                f"{matrix[cells[row]]:g} in a later row. Keep one of them.",
            )
        matrices.append(matrix.reshape(len(regions), -1))
    return Grid(regions, calendar, step, matrices, rows)


def _check_cells(regions: int, dates: int, blame: Blame) -> None:
    if regions * dates > MAX_CELLS:
        raise blame(
            0,
            f"{regions:,} regions by {dates:,} dates is over the limit of "
            f"{MAX_CELLS:,} counts. Check the region column, or split the file.",
        )


def lay_out_versions(
    names: Array,
    dates: Array,
    days: Array,
    columns: Sequence[Array],
    blame: Blame,
    duplicates: str = "last",
    added: bool = False,
) -> Grid:
    """Each row is a count as it stood on its day, or with `added`, what that day added to it."""
    calendar, step = make_calendar(dates, blame)
    days = np.maximum(days, dates) if added else days
    if added and days.max() - calendar[-1] <= np.median(days - dates):
        # The latest dates have no row yet, since nothing of them has been reported.
        calendar = step.calendar(calendar[0], days.max())
    rows, regions = number_regions(names)
    _check_cells(len(regions), len(calendar), blame)
    keys = [rows, np.searchsorted(calendar, dates), days.astype(int)]
    groups = pd.DataFrame(dict(enumerate(columns))).groupby(keys)
    history = groups.sum(min_count=1) if duplicates == "sum" else groups.agg(duplicates)
    if added:
        row, column = np.indices((len(regions), len(calendar))).reshape(2, -1)
        opening = np.maximum(calendar, days.min()).astype(int)[column]
        zeros = pd.DataFrame(
            0.0, pd.MultiIndex.from_arrays([row, column, opening]), history.columns
        )
        history = history.add(zeros, fill_value=0).sort_index().groupby(level=[0, 1]).cumsum()
    row, column = (history.index.get_level_values(n).to_numpy() for n in range(2))
    matrices = np.full((len(columns), len(regions), len(calendar)), np.nan)
    matrices[:, row, column] = history.to_numpy().T  # in order of the day, so the newest wins
    return Grid(regions, calendar, step, list(matrices), rows, history)


def number_regions(names: Array) -> tuple[Array, list[str]]:
    """Number the regions alphabetically. Spellings that differ in case are one region."""
    codes, spellings = pd.factorize(names)
    usual: dict[str, str] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        usual.setdefault(fold(spellings[code]), spellings[code])
    numbers = {key: number for number, key in enumerate(sorted(usual))}
    rows = np.array([numbers[fold(spelling)] for spelling in spellings])[codes]
    return rows, [usual[key] for key in numbers]


def align(values: Array, dates: Array, calendar: Array) -> Array:
    """Move a matrix from its own dates to a calendar."""
    aligned = np.full((len(values), len(calendar)), np.nan)
    _, here, there = np.intersect1d(dates, calendar, return_indices=True)
    aligned[:, there] = values[:, here]
    return aligned
