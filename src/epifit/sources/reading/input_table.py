"""The one table reader: finds the header, and turns columns into text, numbers and dates."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError, suggest
from epifit.settings.analysis import FileFormat
from epifit.sources.reading import numbers
from epifit.sources.reading.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    SERIAL,
    is_dated,
    names_period,
    read_date,
)
from epifit.sources.reading.formats.decode import Source, decode
from epifit.sources.reading.formats.rows import UNCOMPUTED
from epifit.sources.reading.questions import Keys, Question, Unsure
from epifit.sources.reading.sheet import Sheet

_RECOMPUTE = "has no stored value. Open the workbook in a spreadsheet program, and save it again."


def column_key(name: str) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class Table:
    """One reading of a sheet: the rows that it keeps, and what it has found and must ask."""

    def __init__(self, source: Source | Sheet, options: FileFormat | None = None) -> None:
        self.options = options = options or FileFormat()
        if not isinstance(source, Sheet):
            name = getattr(source, "name", "")
            source = Sheet(decode(source, name, options.encoding)(options.sheet), name, False)
        self.sheet, self.name, self.error = source, source.name, source.error
        self.header, self.header_line = source.header, source.header_line
        self.first_rows = source.first_rows
        self.detected, self.cautions = [source.file.description], list[str]()
        self.settings: dict[str, Any] = {}  # the keys that state what was detected
        self.questions: list[Question] | None = None  # a list gathers them in place of raising
        self.padding: Array | None = None  # which of the dates last read are a padded week 53
        self._kept: Array | slice = slice(None)
        if unread := source.file.unread:
            self.cautions.append(f"These sheets are not read: {list_some(unread)}.")

    @property
    def lines(self) -> Array:
        return self.sheet.lines[self._kept]

    def ask(self, problem: str, *answers: Keys) -> None:
        """Raise a question, or keep it for later. The likeliest answer comes first."""
        if self.questions is None:
            raise Unsure([Question(problem, answers)])
        if problem not in (question.problem for question in self.questions):
            self.questions.append(Question(problem, answers))

    def note(self, finding: str) -> None:
        if finding not in self.detected:
            self.detected.append(finding)

    def samples(self, column: int) -> list[str]:
        return [row[column] for row in self.first_rows if len(row) > column and row[column]]

    def blame(self, row: int, message: str) -> EpifitError:
        return self.error(self.lines[row], message)

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for number, name in enumerate(self.header):
            positions[column_key(name)].append(number)
        return dict(positions)

    def find(self, *names: str) -> int | None:
        """Return the position of the first of these columns that the table has."""
        for name in names:
            found = self._by_key.get(column_key(name), [])
            if len(found) > 1:  # as "ILI" beside "% ILI"
                found = [n for n in found if self.header[n].casefold() == name.casefold()] or found
                found = [n for n in found if self.header[n] == name] or found
            if len(found) > 1:
                raise self.error(self.header_line, f"two columns are called {name!r}. Rename one.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> list[int]:
        found = [self.find(name) for name in names]
        for name, position in zip(names, found, strict=True):
            if position is None:
                hint = suggest(name, self.header[:30])
                raise self.error(self.header_line, f"there is no column {name!r}. {hint}")
        return [position for position in found if position is not None]

    @cached_property
    def date_columns(self) -> list[int]:
        dated = [n for n, name in enumerate(self.header) if names_period(name)]
        return dated if len(dated) > 1 else [n for n in dated if is_dated(self.header[n])]

    def drop(self, rows: Array) -> None:
        if rows.any():
            self._kept = np.arange(len(self.sheet.lines))[self._kept][~rows]

    def _cells(self, columns: Sequence[int]) -> tuple[Array, Array]:
        codes, texts = self.sheet.cells(columns)
        kept, used = pd.factorize(codes[self._kept].ravel())
        return kept.reshape(-1, len(columns)), texts[used]

    def text(self, column: int) -> Array:
        codes, texts = self._cells([column])
        tidy = [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]
        return np.array(tidy, object)[codes[:, 0]]

    def names(self, column: int, advice: str = "") -> Array:
        """Return a column of text that no row may leave empty."""
        names = self.text(column)
        if not names.all():
            problem = f"column {self.header[column]!r} is empty. Fill it in{advice}."
            raise self.blame(int(np.argmin(names != "")), problem)
        return names

    def numbers(self, columns: Sequence[int], whole: bool = False) -> Array:
        """Return a column of floats for each column asked for, with NaN for unknown."""
        codes, raw = self._cells(columns)
        texts = [numbers.tidy_number(text) for text in raw]

        def refuse(code: int, problem: str) -> EpifitError:
            row, column = divmod(int(np.argmax(codes == code)), len(columns))
            place = f"{raw[code]!r} in column {self.header[columns[column]]!r}"
            return self.error(self.lines[row], f"{place} {problem}")

        separator = self.sheet.file.separator
        decimal = self.options.decimal or numbers.detect_decimal(texts, separator, whole)
        if decimal is None:
            problem = "could hold a decimal mark or a thousands separator. `decimal` is '.' or ','."
            doubtful = texts.index(numbers.find_doubtful(texts))
            self.ask(str(refuse(doubtful, problem)), {"decimal": "."}, {"decimal": ","})
            decimal = "," if any("," in text for text in texts) else "."
        if decimal == ",":
            self.note("decimal commas, or dots in thousands")
        values = [numbers.read_number(text, decimal) for text in texts]
        if UNCOMPUTED in texts:
            raise refuse(texts.index(UNCOMPUTED), _RECOMPUTE)
        self._read_censored(texts, values, codes)
        if self.options.empty_cells == "zero" and not whole:
            values = [0.0 if t in numbers.BLANK else v for t, v in zip(texts, values, strict=True)]
        if None in values:
            raise refuse(values.index(None), "is not a count. Correct it, or empty the cell.")
        return np.array(values, float)[codes]

    def _read_censored(self, texts: list[str], values: list[float | None], codes: Array) -> None:
        lowest = min((value for value in values if value and value > 0), default=0.0)
        readings = defaultdict(list)
        for code in [code for code, value in enumerate(values) if value is None]:
            values[code] = value = numbers.read_censored(texts[code], lowest)
            if numbers.UNDETECTED.fullmatch(texts[code]):
                readings["half of the lowest value that was measured"].append(code)
            elif value is not None:
                readings["unknown" if np.isnan(value) else "the middle of its range"].append(code)
        for reading, found in readings.items():
            cells = int(np.isin(codes, found).sum())
            self.cautions.append(
                f"{cells:,} cell{'s' * (cells > 1)} such as {texts[found[0]]!r} "
                f"give{'s' * (cells == 1)} no exact count. Each is taken as {reading}."
            )

    def blanks(self, columns: Sequence[int]) -> Array:
        """Mark the cells that are empty or hold a dash."""
        codes, texts = self._cells(columns)
        return np.array([text.strip() in numbers.BLANK for text in texts])[codes]

    def dates(self, column: int) -> Array:
        return self.read_dates(self.text(column), self.lines)

    def read_dates(self, cells: Array, lines: Array | list[int]) -> Array:
        codes, texts = pd.factorize(cells)
        day_first, month_first = zip(*map(read_date, texts), strict=True)
        readings = {"day-first": day_first, "month-first": month_first}
        likelier = min(readings, key=lambda key: readings[key].count(None))
        order = self.options.date_order or likelier

        def refuse(code: int, problem: str) -> EpifitError:
            return self.error(lines[int(np.argmax(codes == code))], f"{texts[code]!r} {problem}")

        if UNCOMPUTED in texts:
            raise refuse(list(texts).index(UNCOMPUTED), _RECOMPUTE)
        if None in readings[order]:
            raise refuse(
                readings[order].index(None),
                f"is not a date between the years {FIRST_YEAR} and {LAST_YEAR}"
                + (f" in {order} order" if day_first != month_first else "")
                + ". Write it like 2020-03-31.",
            )
        if day_first != month_first:
            if not self.options.date_order and None not in day_first + month_first:
                first = next(n for n, day in enumerate(day_first) if day != month_first[n])
                order = min(readings, key=lambda key: _rank_spacing(readings[key]))
                problem = "could be day-first or month-first. `date_order` says which."
                orders = sorted(readings, key=lambda key: key != order)
                self.ask(str(refuse(first, problem)), *({"date_order": order} for order in orders))
            self.note(f"{order} dates")
        shifts = [self.sheet.file.serial_shift * bool(SERIAL.fullmatch(text)) for text in texts]
        return (np.array(readings[order], "datetime64[D]") + np.array(shifts, int))[codes]


def _rank_spacing(dates: Sequence[Any]) -> tuple[bool, int]:
    """Of two readings of the dates, the likelier is evenly spaced, and then the shorter."""
    gaps = np.diff(np.unique(np.array(dates, "datetime64[D]"))).astype(int)
    return bool(len(gaps) and gaps.max() > 2 * gaps.min()), int(gaps.sum())


def list_some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(repr, names[:most])) + (", …" if len(names) > most else "")
