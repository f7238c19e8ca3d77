"""Read a result table back, from CSV or Parquet."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from epifit.tables import COLUMNS, TEXT, format_value, is_date, undo_defusing

if TYPE_CHECKING:
    import pandas as pd

_SMALL_BYTES = 100_000


def find_type(column: str) -> Any:
    """Return the Arrow type of a long table's column."""
    import pyarrow as pa

    if column in ("horizon", "delay_days", "path"):
        return pa.int64()
    if column == "alert":
        return pa.bool_()
    return pa.string() if column in TEXT else pa.date32() if is_date(column) else pa.float64()


def pack_tables(parts: Iterable[Path], table: str, path: Path) -> None:
    """Join CSV parts into one Parquet file, a part at a time."""
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.schema([(column, find_type(column)) for column in COLUMNS[table]])
    with parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for part in parts:
            if len(frame := read_table(part)):
                writer.write_table(pa.Table.from_pandas(frame, preserve_index=False).cast(schema))


def read_table(
    path: Path, regions: Iterable[str] | None = None, only: list[str] | None = None
) -> "pd.DataFrame":
    """Read a result table, or some of its regions and columns, without holding the rest."""
    import pandas as pd

    if not path.exists() and (packed := path.with_suffix(".parquet")).exists():
        chosen = None if regions is None else [("region", "in", [*regions, ""])]
        frame = pd.read_parquet(packed, columns=only, filters=chosen)
        texts = {c: frame[c].astype(object).fillna("") for c in frame.columns if c in TEXT}
        return frame.assign(
            **texts, **{c: pd.to_datetime(frame[c]) for c in frame.columns if is_date(c)}
        )
    if regions is not None:
        return _parse(BytesIO(b"".join(_pick_rows(path, regions))), only)
    if only is None and path.stat().st_size < _SMALL_BYTES:
        return _parse_small(path.read_bytes()).copy()
    with path.open("rb") as file:
        return _parse(file, only)


@lru_cache(
    64
)  # several steps read the same short tables, each at a cost that is mostly pandas' own
def _parse_small(content: bytes) -> "pd.DataFrame":
    return _parse(BytesIO(content), None).copy()  # in a few blocks, which are quick to copy


def _parse(file: BinaryIO, only: list[str] | None) -> "pd.DataFrame":
    import pandas as pd

    names = file.readline().decode().strip().split(",")
    file.seek(0)
    types = {name: object for name in names if name in TEXT or is_date(name)}
    frame = pd.read_csv(file, usecols=only, dtype=types, keep_default_na=False, na_values=[""])
    # Built anew from arrays, which takes a third of the time of changing each column in place.
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        values: Any = column.to_numpy()
        if is_date(name := str(name)) or name in TEXT:
            codes, distinct = pd.factorize(values)
            cells = [*distinct, ""]  # which a missing value's code of -1 picks
            if is_date(name):
                values = np.array(cells, "datetime64[D]").astype("datetime64[us]")[codes]
            else:
                values = pd.Series(
                    np.array([*map(undo_defusing, cells)], object)[codes], dtype=object
                )
        columns[name] = values
    return pd.DataFrame(columns, copy=False)


def _pick_rows(path: Path, regions: Iterable[str]) -> Iterator[bytes]:
    """Yield the header, and the rows that begin with one of these regions, without parsing any."""
    starts, row = tuple(f"{format_value(name)},".encode() for name in regions), b""
    with path.open("rb") as file:
        yield file.readline()
        for line in file:
            row += line
            if not row.count(b'"') % 2:  # or else a cell goes on in the next line
                if row.startswith(starts):
                    yield row
                row = b""


def has_rows(path: Path) -> bool:
    if path.suffix == ".parquet":
        from pyarrow import parquet

        return bool(parquet.read_metadata(path).num_rows)
    with path.open("rb") as file:
        return bool(file.readline() and file.readline())
