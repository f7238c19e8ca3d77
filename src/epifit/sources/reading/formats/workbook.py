"""xlsx workbooks."""

import io
import math
import re
import zipfile
from itertools import islice
from typing import Any

from epifit.errors import EpifitError, suggest
from epifit.sources.reading.formats.rows import (
    UNCOMPUTED,
    Decoded,
    Rows,
    Tables,
    check_size,
    choose_table,
    write_cell,
)

_FILLED = re.compile(rb"<(?:\w+:)?c ([^<>]*)(?<!/)>(?!</)")
_PLACE = re.compile(rb'(?:^| )r=["\']([A-Z]{1,3})(\d+)')
_SPARSEST, _SMALL_SHEET = 30, 1_000_000  # cells for each one that is filled, and in all


def _measure(sheet: bytes) -> tuple[dict[str, int], int]:
    """Return how far the values reach, and their number. Empty cells with a style do not count."""
    from openpyxl.utils import column_index_from_string

    letters, last, filled = set(), 1, 0
    for cell in _FILLED.finditer(sheet):
        if not (place := _PLACE.search(cell[1])):  # then it follows the cell before it
            return {}, 0
        letters.add(place[1])
        last, filled = max(last, int(place[2])), filled + 1
    widest = max((column_index_from_string(letter.decode()) for letter in letters), default=0)
    return ({"max_row": last, "max_col": widest} if widest else {}), filled


def decode_workbook(content: bytes, name: str) -> Tables:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(item.file_size for item in archive.infolist()), name)
            parts = archive.namelist()
            sheets = [part for part in parts if part.startswith("xl/worksheets/")]
            computes, extents = False, {}
            for part in sheets:
                text = archive.read(part)
                computes |= bool(re.search(rb"<(\w+:)?f[ >/]", text))
                extents[part] = _measure(text)
        formulas: Any = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True) if computes else None
        )
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        pages: dict[str, Any] = {
            page.title: page for page in book.worksheets if page.sheet_state == "visible"
        }
        for page in pages.values():
            page.reset_dimensions()  # the stored ones may be wrong, or a million rows
    except EpifitError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        raise EpifitError(
            f"{name} is not a readable xlsx file. Save it again, or as CSV."
        ) from None

    def rows_of(title: str) -> Rows:
        if formulas:
            formulas[title].reset_dimensions()
        extent, filled = extents.get(pages[title]._worksheet_path.lstrip("/"), ({}, 0))
        if math.prod(extent.values()) > max(_SPARSEST * filled, _SMALL_SHEET):
            raise EpifitError(
                f"{name}: sheet {title!r} has values far from its table, out to column "
                f"{extent['max_col']:,} and row {extent['max_row']:,}. Delete them."
            )
        written = formulas[title].iter_rows(**extent) if formulas else iter(())
        for line, row in enumerate(pages[title].iter_rows(**extent), 1):
            # Excel stores a carriage return as _x000D_, and openpyxl leaves it so.
            cells = [write_cell(cell.value).replace("_x000D_", "") for cell in row]
            for n, cell in enumerate(next(written, ())):
                # A formula that gave empty text is stored as text.
                if cell.data_type == "f" and not cells[n] and row[n].data_type == "n":
                    cells[n] = UNCOMPUTED
            yield line, cells

    def holds_table(title: str) -> bool:
        return sum(sum(map(bool, row)) > 1 for _, row in islice(rows_of(title), 50)) > 1

    def decode_sheet(sheet: str | None) -> Decoded:
        chosen = sheet or choose_table(name, list(filter(holds_table, pages)), "sheet")
        if chosen not in pages:
            raise EpifitError(f"{name} has no sheet {chosen!r}. {suggest(chosen, pages)}")
        kept = list(rows_of(chosen))  # they are gone through several times, and parsing is slow
        return Decoded(
            lambda: ((line, list(row)) for line, row in kept),
            f"sheet {chosen!r} of an xlsx workbook",
            serial_shift=1462 * (book.epoch.year == 1904),
            unread=tuple(title for title in pages if sheet and title != chosen),
        )

    return decode_sheet
