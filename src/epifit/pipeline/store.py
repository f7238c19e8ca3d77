"""The files that pass between jobs."""

import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from epifit.arrays import Array
from epifit.files import Writing, replacing
from epifit.tables import Output, header, write_rows


def shard_rows(regions: int, shard: int, shards: int) -> range:
    """Shards are consecutive, so that joining them keeps the regions' order."""
    return range(regions * shard // shards, regions * (shard + 1) // shards)


def write_tables(paths: Mapping[str, Path], outputs: Iterable[Output], writing: Writing) -> None:
    with ExitStack() as stack:
        files = {}
        for table, path in paths.items():
            draft = stack.enter_context(writing(path))
            files[table] = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
            files[table].write(header(table))
        for table, rows in outputs:
            write_rows(files[table], table, rows)


def join_tables(path: Path, table: str, parts: Iterable[Path], writing: Writing) -> None:
    with writing(path) as draft, draft.open("wb") as whole:
        whole.write(header(table).encode())
        for part in parts:
            with part.open("rb") as file:
                file.readline()
                shutil.copyfileobj(file, whole, 1 << 20)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def write_weeks_ahead(path: Path, by_row: Mapping[int, Mapping[str, Array]]) -> None:
    write_arrays(
        path, {f"{row} {name}": by_row[row][name] for row in by_row for name in by_row[row]}
    )


def read_weeks_ahead(paths: Iterable[Path], rows: range) -> dict[int, dict[str, Array]]:
    by_row: dict[int, dict[str, Array]] = {row: {} for row in rows}
    for path in paths:
        with np.load(path) as stored:
            for key in stored:
                row, _, model = key.partition(" ")
                if int(row) in rows:
                    by_row[int(row)][model] = stored[key]
    return by_row
