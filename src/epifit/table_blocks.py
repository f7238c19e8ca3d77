"""Read a long table back as the blocks of rows that were written, without holding all of it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv, parquet

from epifit.table_reading import find_type
from epifit.tables import Rows, undo_defusing

_BYTES_AT_ONCE = 1 << 23


def read_blocks(path: Path, keys: Sequence[str]) -> Iterator[Rows]:
    """Yield each run of rows that share their region and these keys, which are single values."""
    keys, held = ["region", *keys], None
    plain = undo_defusing if path.suffix == ".csv" else str
    for batch in _read_batches(path):
        table = pa.concat_tables([*filter(None, [held]), pa.Table.from_batches([batch])])
        changes = (compute.not_equal(table[key][1:], table[key][:-1]).to_numpy() for key in keys)
        edges = [0, *np.flatnonzero(np.any([*changes], axis=0)) + 1]
        yield from _cut(table, edges, keys, plain)
        held = table[edges[-1] :]  # the next batch may go on with it
    if held:
        yield from _cut(held, [0, len(held)], keys, plain)


def _read_batches(path: Path) -> Iterator[Any]:
    if path.suffix == ".parquet":
        return filter(len, parquet.ParquetFile(path).iter_batches())
    with path.open(encoding="utf-8") as file:
        types = {name: find_type(name) for name in file.readline().strip().split(",")}
    return filter(
        len,
        csv.open_csv(
            path,
            csv.ReadOptions(use_threads=False, block_size=_BYTES_AT_ONCE),
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=types),
        ),
    )


def _cut(
    table: Any, edges: list[Any], keys: Sequence[str], plain: Callable[[str], str]
) -> Iterator[Rows]:
    columns = {name: table[name].to_numpy() for name in table.column_names if name not in keys}
    firsts = table.select(keys).take(pa.array(edges[:-1], pa.int64())).to_pylist()
    for labels, first, stop in zip(firsts, edges, edges[1:], strict=False):
        labels["region"] = plain(labels["region"])
        yield labels | {name: values[first:stop] for name, values in columns.items()}
