"""What every format gives: rows of text, within a limit of size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from io import BufferedIOBase, BytesIO
from typing import IO

from epifit.errors import EpifitError
from epifit.sources.reading.questions import Question, Unsure

MAX_BYTES, _LONGEST_LINE = 500_000_000, 10_000_000
UNCOMPUTED = "=formula"  # stands for a cell whose value the workbook does not hold
Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Decoded:
    rows: Callable[[], Rows]  # each with its line number
    description: str
    separator: str | None = None
    serial_shift: int = 0  # days to add to a spreadsheet's serial date
    unread: tuple[str, ...] = ()  # the other tables of a workbook or an archive


Tables = Callable[[str | None], Decoded]  # by the name of a sheet


def unsupported(name: str, kind: str) -> EpifitError:
    return EpifitError(
        f"{name} is {kind}, which epifit does not read. Save it as CSV, xlsx, JSON or Parquet."
    )


def choose_table(name: str, tables: list[str], what: str) -> str:
    """Return the only one of a workbook's or an archive's tables, or ask."""
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise EpifitError(f"{name} has no {what} with a table. Check the file.")
    problem = f"{name} has {len(tables)} {what}s with a table. Set `sheet` to one of: "
    answers = [{"sheet": table} for table in tables]
    raise Unsure([Question(problem + ", ".join(tables[:40]) + ".", answers)])


def check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise EpifitError(
            f"{name} holds over {MAX_BYTES // 10**6} MB, the limit. Keep fewer columns or regions."
        )


def read_whole(stream: BufferedIOBase | IO[bytes], name: str) -> bytes:
    """Stop at once where a packed file turns out to be too large, or to have no rows."""
    content = BytesIO()
    while part := stream.read(_LONGEST_LINE):
        if not content.tell():
            rowless = part.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"[", b"{", b"PK", b"PAR1"))
        if len(part) == _LONGEST_LINE and not (rowless or b"\n" in part or b"\r" in part):
            raise EpifitError(
                f"{name} has a line of over {_LONGEST_LINE // 10**6} MB, so it is no table. "
                "Check that it is the right file."
            )
        content.write(part)
        check_size(content.tell(), name)
    return content.getvalue()


def write_cell(cell: object) -> str:
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, float | Decimal):
        # A form that no thousands separator can be read into.
        if not math.isfinite(cell):
            return "" if math.isnan(cell) else str(cell)
        return f"{cell:.0f}" if float(cell).is_integer() else f"{float(cell):.15e}"
    # JSON can hold half a character, which no file can be written with.
    return "" if cell is None else str(cell).encode("utf-8", "replace").decode()
