"""A table's cells. They are parsed once, however many readings are tried."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.sources.reading.dates import is_dated, read_month
from epifit.sources.reading.formats.rows import Decoded
from epifit.sources.reading.header import find_header

_CELLS_AT_ONCE = 200_000


class Sheet:
    def __init__(self, file: Decoded, name: str, listed: bool) -> None:
        self.file, self.name = file, name
        self.header_line, self.header, below = find_header(file.rows(), name, listed)
        self.first_rows, self._first_line = [row for _, row in below], below[0][0]
        self.findings: dict[Any, Any] = {}  # what is costly to find, and true in every reading

    def error(self, line: int, message: str) -> EpifitError:
        return EpifitError(f"{self.name}, line {line}: {message}")

    @property
    def lines(self) -> Array:
        return self._parsed[0]

    def cells(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """Return each cell's number, by row and column, and the distinct texts that they number."""
        if (key := ("cells", *columns)) not in self.findings:
            parts = (part for column in columns for part in self._parsed[1][column])
            codes, texts = pd.factorize(np.array("\0".join(parts).split("\0"), object))
            self.findings[key] = codes.astype(np.int32).reshape(len(columns), -1).T, texts
        codes, texts = self.findings[key]
        return codes, texts

    @cached_property
    def _parsed(self) -> tuple[Array, list[list[str]]]:
        """A column is kept as a few long texts, which take no more memory than the file."""
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in self.header]
        rows = self._list_rows(lines)
        while batch := list(islice(rows, max(_CELLS_AT_ONCE // len(columns), 20))):
            for parts, cells in zip(columns, zip(*batch, strict=False), strict=False):
                if (text := "\0".join(cells)).count("\0") >= len(cells):
                    text = "\0".join(cell.replace("\0", "") for cell in cells)
                parts.append(text)
        if not lines:
            raise EpifitError(f"{self.name} has column names but no rows of data.")
        return np.array(lines), columns

    def _list_rows(self, lines: list[int]) -> Iterator[list[str]]:
        """Yield the rows of data, and add their line numbers to `lines`."""
        width = max(number for number, name in enumerate(self.header) if name) + 1
        full, short = len(self.header), []
        for line, row in self.file.rows():
            if line < self._first_line:
                continue
            # A row as wide as the header, with its last cell filled, needs none of these checks.
            if not (len(row) == full > 1 and row[-1].strip() and row[0].strip()[:1] != "#"):
                if not any(map(str.strip, row)) or _is_remark(row):
                    continue
                if any(map(str.strip, row[full:])):
                    raise self.error(
                        line,
                        f"this row has {len(row)} cells and the header {width}. "
                        "Put quotes around names and numbers that hold the separator.",
                    )
                if len(row) < width:
                    short.append(line)
                row = row + [""] * (full - len(row))
            lines.append(line)
            yield row
        # Some programs drop empty cells at the end of a row; a lone short last row is a cut file.
        if short and short == lines[-1:] and self.file.separator:
            raise self.error(short[0], "the last row is cut short. Complete or remove it.")


def _is_remark(row: list[str]) -> bool:
    """Tell a comment or a footnote, which fills only the first cell, from data."""
    first = row[0].lstrip()
    if first.startswith("# "):
        return True
    alone = not any(map(str.strip, row[1:]))
    return (
        alone
        and (first[:1].isalpha() or first[:1] in "*†")
        and not (is_dated(first) or read_month(first))
    )
