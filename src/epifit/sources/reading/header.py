"""Find the row or rows that name a table's columns."""

import re
from itertools import accumulate, islice
from statistics import median
from typing import NamedTuple

from epifit.errors import EpifitError
from epifit.sources.reading.dates import is_dated, read_month, read_week, read_year
from epifit.sources.reading.formats.rows import UNCOMPUTED, Rows
from epifit.sources.reading.numbers import BLANK, is_number

_WITHIN = 50  # rows
_FILLER = re.compile(r"[\s-]*|\s*[(\[]\D*[)\]]\s*")  # rules and units under a header
_HXL_TAG = re.compile(r"(#[a-z]\w*( ?\+\w+)*)?", re.IGNORECASE)


class Header(NamedTuple):
    line: int
    names: list[str]
    below: list[tuple[int, list[str]]]  # the first rows of data, with their lines


def find_header(rows: Rows, name: str, listed: bool) -> Header:
    """In a line list, a lone column will do, and so will first rows without a date."""
    filled = ((n, row) for n, row in rows if not all(map(_FILLER.fullmatch, row)))
    head = [(n, [cell.strip() for cell in row]) for n, row in islice(filled, _WITHIN)]
    head = head[:1] + [(n, row) for n, row in head[1:] if not _is_tags(row)]
    widths = [sum(map(bool, row)) for _, row in head]
    for number, (line, row) in enumerate(head[:-1]):
        # Title rows are narrower than the rows below them, and hold no plain numbers.
        below = head[number + 1 :]
        names = _join(head[number - 1][1], row) if number else row
        width = sum(map(bool, names))
        if width < max(2 - listed, median(widths[number + 1 :]) - 1 + (width < 2)):
            continue
        if row[0].startswith("#") and below[0][1][0].startswith("#"):
            continue
        if any(_is_value(cell) for _, cells in below[: 20 if listed else 1] for cell in cells):
            if _is_data(row):
                problem = "the columns have no names. Add a row like date,cases."
                raise EpifitError(f"{name}, line {line}: {problem}")
            if len(below) < 2 or not _is_heading(below[0][1], below[1][1]):
                return Header(line, names, below)
    raise EpifitError(
        f"{name} holds no table. It needs a row of column names, like date,cases, "
        "and rows of data below it."
    )


def _is_tags(row: list[str]) -> bool:
    """The Humanitarian Exchange Language puts a row such as #date,#affected under the names."""
    return len(row) > 1 and all(map(_HXL_TAG.fullmatch, row))


def _join(upper: list[str], row: list[str]) -> list[str]:
    """Where a row's names repeat or are missing, the row above heads groups of them."""
    upper = upper + [""] * (len(row) - len(upper))
    if not any(upper[1:]) or any(map(is_number, (c for c in upper if not read_year(c)))):
        return row
    names = [cell for cell in row if cell]
    if len(set(names)) == len(names):
        return [cell or above for cell, above in zip(row, upper, strict=False)]
    groups = list[str](accumulate(upper, lambda before, cell: cell or before, initial=""))[1:]
    return [
        f"{group} {cell}".strip() if cell != group and (cell or above) else cell
        for group, above, cell in zip(groups, upper, row, strict=False)
    ]


def _is_value(cell: str) -> bool:
    dash = bool(cell) and cell in BLANK
    period = is_dated(cell) or read_month(cell) or read_week(cell)
    return bool(dash or is_number(cell) or period or cell == UNCOMPUTED)


def _is_data(row: list[str]) -> bool:
    dated = [is_dated(cell) for cell in row]
    return sum(dated) == 1 and any(is_number(c) for c, d in zip(row, dated, strict=True) if not d)


def _is_heading(row: list[str], below: list[str]) -> bool:
    """Tell whether a row is the header of a table with a column a date."""

    def count_dates(cells: list[str]) -> int:
        return sum(bool(is_dated(c) or read_month(c)) and not is_number(c) for c in cells[-3:])

    return count_dates(row) == 3 and not count_dates(below)
