"""Parquet files."""

import io
from typing import Any

from epifit.errors import EpifitError
from epifit.sources.reading.formats.rows import (
    MAX_BYTES,
    Decoded,
    Rows,
    check_size,
    write_cell,
)


def decode_parquet(content: bytes, name: str) -> Decoded:
    import pyarrow.parquet

    damaged = EpifitError(f"{name} is not a readable Parquet file. Save or fetch it again.")
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError):
        raise damaged from None
    facts = file.metadata
    unpacked = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
    check_size(max(unpacked, 4 * facts.num_rows * facts.num_columns), name)
    flat = (field for field in file.schema_arrow if not pyarrow.types.is_nested(field.type))
    names = [field.name for field in flat if not field.name.startswith("__index_")]
    try:
        _check_text_size(content, facts, names, name)
    except (pyarrow.ArrowException, OSError):
        raise damaged from None

    def rows() -> Rows:
        yield 1, list(names)
        batches = file.iter_batches(10_000, columns=names)
        cells = (row for b in batches for row in zip(*(c.to_pylist() for c in b), strict=True))
        try:
            for line, row in enumerate(cells, 2):
                yield line, [write_cell(cell) for cell in row]
        except (pyarrow.ArrowException, OSError):
            raise damaged from None

    return Decoded(rows, "Parquet")


def _check_text_size(content: bytes, facts: Any, names: list[str], name: str) -> None:
    """The stated sizes count a repeated text once, so add up the texts without unpacking them."""
    from pyarrow import compute, parquet, types

    total, wanted = 0, set(names)
    chunks = [facts.row_group(n) for n in range(facts.num_row_groups)]
    for number in range(facts.num_columns):
        column = facts.schema.column(number)
        total += facts.num_rows * (column.length or 0)
        check_size(total, name)
        if column.physical_type != "BYTE_ARRAY" or column.path not in wanted:
            continue
        of_column = [chunk.column(number) for chunk in chunks]
        # Texts that share their beginnings cannot stay packed, so few are taken at a time.
        shared = [c.total_uncompressed_size for c in of_column if "DELTA_BYTE_ARRAY" in c.encodings]
        packed = None if shared else [column.path]
        file = parquet.ParquetFile(io.BytesIO(content), metadata=facts, read_dictionary=packed)
        for batch in file.iter_batches(
            min(MAX_BYTES // max([5000, *shared]), 10**5) or 1, columns=[column.path]
        ):
            texts = batch.column(0)
            if types.is_dictionary(texts.type):
                total += (
                    compute.sum(compute.binary_length(texts.dictionary).take(texts.indices)).as_py()
                    or 0
                )
            else:
                total += texts.nbytes
            check_size(total, name)
