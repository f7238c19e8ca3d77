"""The kept versions of a source, one to a file."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from epifit.arrays import Array
from epifit.sources.history import archive

SIGNALS = ("cases", "deaths", "imported")


@dataclass(frozen=True)
class Snapshot:
    """One version. `values` is by region, date and signal, and it is dated by its last date."""

    regions: list[str]
    dates: Array
    values: Array
    step: int
    selection: str  # which of the file's series it is; empty if that is not known
    follows: str = ""  # the last date of the latest version that was kept before it

    @property
    def digest(self) -> str:
        facts = repr((self.regions, self.selection)).encode() + self.dates.tobytes()
        counts = np.nan_to_num(self.values, nan=-np.inf).tobytes()
        return hashlib.sha256(facts + counts).hexdigest()[:12]


def append(folder: Path, snapshot: Snapshot, oldest: bool = False) -> None:
    """Add a version, unless a sound copy is there. With `oldest` it follows no other."""
    if archive.holds(folder, digest := snapshot.digest):
        return
    rows, columns = np.indices(snapshot.values.shape[:2], np.int32).reshape(2, -1)
    cells = snapshot.values.reshape(len(rows), -1).T
    earlier = [] if oldest else archive.list_entries(folder)[0]
    # A sound copy of a damaged version takes that one's place in the order.
    follows = "" if any(e.digest == digest for e in earlier) or not earlier else earlier[-1].date
    table = pa.table(
        {
            "region": pa.DictionaryArray.from_arrays(rows, snapshot.regions),
            "date": snapshot.dates[columns],
            "as_of": np.full(len(rows), snapshot.dates[-1]),
        }
        | {
            name: pa.array(column, from_pandas=True)
            for name, column in zip(SIGNALS, cells, strict=True)
        },
        metadata={"step": str(snapshot.step), "selection": snapshot.selection, "follows": follows},
    )
    archive.add(folder, table, snapshot.dates[-1], digest, 0 if oldest else None)


def read_all(folder: Path, held: str = "") -> Iterator[tuple[Path, Snapshot | None]]:
    """Yield the versions by their last dates and then their totals, with None for a damaged one.

    A sound one with the digest `held` is not read, since the caller has it.
    """
    entries, others = archive.list_entries(folder)
    sound = [entry for entry in entries if entry.is_sound]
    yield from ((path, None) for path in [*others, *(e.path for e in entries if e not in sound)])
    follows = _order_format_2(sound)
    for _, same_date in groupby((e for e in sound if e.digest != held), lambda entry: entry.date):
        found = [(entry.path, _read(entry.path, follows.get(entry, ""))) for entry in same_date]
        yield from sorted(found, key=lambda pair: (np.nansum(pair[1].values), pair[1].digest))


def _order_format_2(entries: list[archive.Entry]) -> dict[archive.Entry, str]:
    """Those files say what they follow only by their numbers, which two folders may share."""
    old = [
        e for e in entries if e.number and b"follows" not in parquet.read_schema(e.path).metadata
    ]
    if len({entry.number for entry in old}) < len(old):
        return {}
    follows, latest = {}, ""
    for entry in sorted(old, key=lambda entry: entry.number):
        follows[entry], latest = latest, max(latest, entry.date)
    return follows


def _read(path: Path, follows: str) -> Snapshot:
    table = parquet.ParquetFile(path).read()
    dates = np.unique(table["date"].to_numpy()).astype("datetime64[D]")
    values = np.stack([table[name].to_numpy() for name in SIGNALS], axis=-1)
    facts = table.schema.metadata
    return Snapshot(
        table["region"].take(np.arange(0, len(table), len(dates))).to_pylist(),
        dates,
        values.reshape(-1, len(dates), len(SIGNALS)),
        int(facts[b"step"]),
        facts[b"selection"].decode(),
        facts.get(b"follows", follows.encode()).decode(),
    )
