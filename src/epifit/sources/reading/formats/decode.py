"""Tell a file's format, and read it if it is text."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.errors import EpifitError
from epifit.sources.reading.formats.archive import ZIP, is_archive, unpack
from epifit.sources.reading.formats.parquet import decode_parquet
from epifit.sources.reading.formats.records import IS_JSON, decode_frame, decode_json
from epifit.sources.reading.formats.rows import (
    Decoded,
    Rows,
    Tables,
    check_size,
    read_whole,
    unsupported,
)
from epifit.sources.reading.formats.workbook import decode_workbook

_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file",
    rb"%PDF": "a PDF",
    rb"(RD[XA]\d|X)\n(X\n)?\0": "an R data file",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea|HEADER RECORD\*": "a SAS file",
    rb"ARROW1": "an Arrow or Feather file",
    rb"SQLite format": "an SQLite database",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "an archive that is not gzip or zip",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
}
Source = Path | pd.DataFrame
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(source: Source, name: str, encoding: str | None) -> Tables:
    """Open a file once. The result gives its table, or the one of a sheet's or a member's name."""
    if isinstance(source, pd.DataFrame):
        return lambda _: decode_frame(source, name)
    content = _read_bytes(source, name)
    if not is_archive(content, name):
        return _decode_content(content, name, encoding)

    def decode_member(sheet: str | None) -> Decoded:
        unpacked, member = unpack(content, name, sheet)
        if unpacked.startswith(ZIP) and not member.lower().endswith(".xlsx"):
            raise unsupported(name, "an archive inside an archive")
        inner = _decode_content(unpacked, name, encoding)(None if sheet == member else sheet)
        return replace(inner, description=f"{member!r} of a zip archive; {inner.description}")

    return decode_member


def _decode_content(content: bytes, name: str, encoding: str | None) -> Tables:
    if content.startswith(ZIP):
        return decode_workbook(content, name)
    for mark, kind in _FORMATS.items():
        if re.match(mark, content[:200]):
            raise unsupported(name, kind)
    is_parquet = content.startswith(b"PAR1")
    decoded = decode_parquet(content, name) if is_parquet else _decode_text(content, name, encoding)
    return lambda _: decoded


def _decode_text(content: bytes, name: str, encoding: str | None) -> Decoded:
    encoding = encoding or _detect_encoding(content, name)
    try:
        head = content.decode(encoding)[:200_000].lstrip("\ufeff")
    except (UnicodeError, LookupError):
        raise EpifitError(
            f"{name} is not text in {encoding}. Save it as UTF-8, or set `encoding`."
        ) from None
    if IS_JSON.match(head):
        return decode_json(content.decode(encoding).lstrip("\ufeff"), name)
    if re.match(r"\s*<(!doctype|html|head|body|\?xml)", head, re.IGNORECASE):
        raise EpifitError(f"{name} is a web page, not a table. Use the address of the raw file.")
    separator = _detect_separator(head)

    def rows() -> Rows:
        text = io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                yield line, row
                line = reader.line_num + 1
        except csv.Error as error:
            raise EpifitError(f"{name}, line {line}: {error}. Is a quote left open?") from None

    label = encoding.removesuffix("-sig").upper()
    return Decoded(rows, f"{label} text with {_SEPARATORS[separator]}", separator)


def _read_bytes(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            check_size(path.stat().st_size, name)
            return read_whole(gzip.GzipFile(fileobj=file) if packed else file, name)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise EpifitError(f"{name} is a damaged gzip file. Compress or fetch it again.") from None
    except OSError as error:
        raise EpifitError(f"Cannot open {path}: {error.strerror}. Check the path.") from None


def _detect_encoding(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        if legacy := _detect_code_page(content):
            return legacy
        line = content.count(b"\n", 0, error.start) + 1
        raise EpifitError(
            f"{name}, line {line}: this is not UTF-8, Windows-1252 or CP932 text. "
            "Save the file as UTF-8, or set `encoding`."
        ) from None
    return "utf-8"


def _detect_code_page(content: bytes) -> str | None:
    text = content.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 3 * text.count("\ufffd"):
        return None  # UTF-8 with a stray byte
    # Accents misread as CP932 make lone kanji inside Latin words; Japanese comes in runs.
    text = content.decode("cp932", "replace")
    in_runs = sum(map(len, re.findall(r"[\u3040-\u30ff\u4e00-\u9fff]{2,}", text)))
    in_words = len(re.findall(r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][a-z]", text))
    if "\ufffd" not in text and in_runs > 2 * in_words:
        return "cp932"
    # No Western language has four accented letters in a row.
    return None if re.search(rb"[\xa1-\xff]{4}", content) else "windows-1252"


def _detect_separator(head: str) -> str:
    """Choose the separator that cuts most lines into the same number of cells."""
    lines = [line for line in head.splitlines() if line.strip()][:60]

    def agreement(separator: str) -> tuple[int, bool]:
        try:
            rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            widths = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            return 0, False
        # Commas lose a tie, since they also stand in numbers and names.
        return max(widths.values(), default=0), bool(widths) and separator != ","

    return max(_SEPARATORS, key=agreement)
