"""What the values of a table's columns say of them, and of how they are related."""

from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.sources.reading import numbers
from epifit.sources.reading.dates import read_date, read_month, read_week
from epifit.sources.reading.input_table import Table

_AGREEING = 0.8  # of the rows; agencies suppress and round a few counts
_FEWEST_ROWS, _MOST_FOR_RATIOS = 5, 16
_EXCERPT_ROWS = 5000  # from each end
_UNSORTED = 0.03  # the share of a total that may be in none of its parts


@dataclass
class Profile:
    fractional: bool = False
    negative: bool = False
    constant: bool = False  # within each series, as a code or a population is
    counting: bool = False  # it goes up by one a row
    spread: float = 0.0  # the sd of its log within a series
    parts: list[int] = field(default_factory=list)  # the columns that add up to it
    is_part: bool = False
    running_total_of: int | None = None
    derived: bool = False  # it is another column over a third, or times a number


def describe_columns(
    table: Table, columns: list[int], labels: list[int], dates: list[int]
) -> dict[int, Profile]:
    """`labels` are the columns that tell one series from another."""
    codes, texts = table.sheet.cells(used := [*dict.fromkeys([*columns, *labels, *dates])] or [0])
    if len(codes) > 2 * _EXCERPT_ROWS:
        codes = np.vstack([codes[:_EXCERPT_ROWS], codes[-_EXCERPT_ROWS:]])
    cells = pd.DataFrame(texts[codes], columns=used, dtype=object)
    series = cells.groupby(labels).ngroup().to_numpy() if labels else np.zeros(len(cells), int)
    order = np.lexsort([*(_rank(cells[n]) for n in dates[::-1]), series])
    values = {n: _to_numbers(cells[n], table)[order] for n in columns}
    series = series[order]
    profiles = {n: _describe(cells, series) for n, cells in values.items()}
    varied = {n: cells for n, cells in values.items() if not profiles[n].constant}
    for n, other in permutations(varied, 2):
        if _is_running_total(varied[n], varied[other], series):
            profiles[n].running_total_of = other
        if profiles[n].fractional and not profiles[other].fractional:
            profiles[n].derived |= _is_steady(varied[n], varied[other], series)
    plain = {n: cells for n, cells in varied.items() if profiles[n].running_total_of is None}
    for n, total in plain.items():
        others = [(m, v) for m, v in plain.items() if m != n]
        kin = [(m, v) for m, v in others if table.header[m][:4] == table.header[n][:4]]
        profiles[n].parts = _find_parts(total, others) or _find_parts(total, kin)
        for part in profiles[n].parts:
            profiles[part].is_part = True
    for n, top, bottom in permutations(list(varied)[:_MOST_FOR_RATIOS], 3):
        profiles[n].derived |= _is_percentage(varied[n], varied[top], varied[bottom])
    return profiles


def _rank(cells: pd.Series) -> Array:
    def place(text: str) -> int:
        if day := next(filter(None, [*read_date(text), read_month(text)]), None):
            return day.toordinal()
        return int(text) if text.isdecimal() and len(text) < 9 else 0

    codes, texts = pd.factorize(cells)
    weeks = [read_week(text) for text in texts]
    places = (
        [w.year * 100 + w.number for w in weeks if w] if all(weeks) else list(map(place, texts))
    )
    return np.array(places)[codes]


def _to_numbers(cells: pd.Series, table: Table) -> Array:
    codes, raw = pd.factorize(cells)
    texts = [numbers.tidy_number(text) for text in raw]
    mark = (
        table.options.decimal
        or numbers.detect_decimal(texts, table.sheet.file.separator, True)
        or "."
    )
    return np.array([numbers.read_number(text, mark) for text in texts], float)[codes]


def _describe(values: Array, series: Array) -> Profile:
    known = ~np.isnan(values)
    values, series = values[known], series[known]
    if not len(values):
        return Profile(constant=True)
    steps = np.diff(values)[np.diff(series) == 0]
    enough = len(steps) >= _FEWEST_ROWS
    logs = pd.Series(np.log(np.abs(values) + 0.01 * np.abs(values).mean() + 1e-9))
    return Profile(
        fractional=bool(np.mean(values % 1 > 0) > 0.3 * np.mean(values != 0)),
        negative=bool(np.mean(values < 0) > 0.1),
        constant=enough and not steps.any(),
        counting=enough and bool(np.mean(np.abs(steps) == 1) > 0.95 and abs(steps.mean()) > 0.9),
        spread=float((logs - logs.groupby(series).transform("mean")).std(ddof=0)),
    )


def _holds(agrees: Array, telling: Array, share: float = _AGREEING) -> bool:
    return bool(telling.sum() >= _FEWEST_ROWS and agrees[telling].mean() >= share)


def _find_parts(total: Array, others: list[tuple[int, Array]]) -> list[int]:
    """Take away the largest columns that fit. They are parts if next to nothing is left."""
    telling, left, parts = total > 0, total, []
    for column, part in sorted(others, key=lambda pair: -np.nansum(pair[1])):
        listed, part = ~np.isnan(part), np.nan_to_num(part)
        fits = _holds(part <= left, telling, 0.99) and not _holds(part == total, telling, 0.98)
        if fits and part.min() >= 0 < part.max() and (part % 1 == 0).all():
            left = left - part
            parts.append(column)
            if len(parts) == 1:  # the parts may have been added to the file later
                telling = telling & listed
    return parts if len(parts) > 1 and _holds(left <= _UNSORTED * total, telling) else []


def _is_running_total(totals: Array, new: Array, series: Array) -> bool:
    telling = (np.diff(series) == 0) & (new[1:] > 0) & (totals[:-1] > 0)
    return _holds(np.isclose(np.diff(totals), new[1:], atol=0.02), telling)


def _is_steady(rates: Array, counts: Array, series: Array) -> bool:
    ratios = rates / np.where(counts > 0, counts, np.nan)
    telling = (np.diff(series) == 0) & (ratios[1:] > 0) & (np.diff(counts) != 0)
    return _holds(np.isclose(ratios[1:], ratios[:-1], rtol=0.03), telling)


def _is_percentage(share: Array, top: Array, bottom: Array) -> bool:
    percent = 100 * top / np.where(bottom > 0, bottom, np.nan)
    return bool(np.nanmax(share) <= np.nanmax(bottom)) and _holds(
        np.abs(share - percent) <= 0.51, percent > 2, 0.95
    )
