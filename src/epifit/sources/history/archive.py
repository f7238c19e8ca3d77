"""A folder of Parquet files, to which files are only ever added.

Each file is whole, so that damage to one costs no other. Its name gives the order in which it came
to its first folder, its date, and hashes of its content and of its own bytes.
"""

import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyarrow import parquet

from epifit.files import checksum, replacing

_NAME = re.compile(r"(\d{6})-(\d{4}-\d\d-\d\d)-(\w{12})-(\w{12})\.parquet")


class Entry(NamedTuple):
    path: Path
    number: int
    date: str
    digest: str
    seal: str

    @property
    def is_sound(self) -> bool:
        try:
            return checksum(self.path).startswith(self.seal)
        except OSError:
            return False


def list_entries(folder: Path) -> tuple[list[Entry], list[Path]]:
    """Return the files in order of their dates, and those whose names are not epifit's."""
    entries, others = [], []
    for path in sorted(folder.glob("[!.]*.parquet")):
        if found := _NAME.fullmatch(path.name):
            entries.append(Entry(path, int(found[1]), found[2], found[3], found[4]))
        else:
            others.append(path)
    return sorted(entries, key=lambda entry: entry.date), others


def holds(folder: Path, digest: str) -> bool:
    return any(entry.digest == digest and entry.is_sound for entry in list_entries(folder)[0])


def add(
    folder: Path, table: pa.Table, date: object, digest: str, number: int | None = None
) -> None:
    stream = pa.BufferOutputStream()
    parquet.write_table(table, stream, compression="zstd")
    content = stream.getvalue().to_pybytes()
    if number is None:
        number = max((entry.number for entry in list_entries(folder)[0]), default=0) + 1
    rest = f"{date}-{digest}-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
    while (path := folder / f"{number:06}-{rest}").exists():  # a damaged copy, which stays
        number += 1
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
