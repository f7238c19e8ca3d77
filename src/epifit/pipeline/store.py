"""The files that pass between jobs."""

import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from epifit.files import Writing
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
