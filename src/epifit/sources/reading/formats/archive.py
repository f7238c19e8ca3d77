"""Zip archives that hold a table."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from epifit.errors import EpifitError, suggest
from epifit.sources.reading.formats.rows import check_size, choose_table, read_whole, unsupported

ZIP = b"PK\x03\x04"
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".json", ".jsonl", ".ndjson")
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError


@contextmanager
def _open(content: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except _DAMAGE:
        raise EpifitError(
            f"{name} is not a readable xlsx or zip file: it is damaged, or has a password. "
            "Save it again, or as CSV."
        ) from None


def is_archive(content: bytes, name: str) -> bool:
    """A workbook is a zip file too, but no archive."""
    if not content.startswith(ZIP):
        return False
    with _open(content, name) as archive:
        if "content.xml" in archive.namelist():
            raise unsupported(name, "an OpenDocument file")
        return not any(
            member.startswith("xl/") and member.endswith(".xml") for member in archive.namelist()
        )


def unpack(content: bytes, name: str, member: str | None) -> tuple[bytes, str]:
    """Return the bytes and the name of an archive's table."""
    with _open(content, name) as archive:
        names = [item.filename for item in archive.infolist() if not item.is_dir()]
        names = [member for member in names if not PurePosixPath(member).name.startswith(".")]
        if member not in names:
            tables = [member for member in names if member.lower().endswith(_TABLES)] or names
            if member and len(tables) > 1:
                raise EpifitError(f"{name} has no file {member!r}. {suggest(member, tables)}")
            member = choose_table(name, tables, "file")
        check_size(archive.getinfo(member).file_size, name)
        with archive.open(member) as file:
            return read_whole(file, name), member
