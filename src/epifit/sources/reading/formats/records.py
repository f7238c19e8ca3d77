"""Tables that come as records: JSON, and DataFrames."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from epifit.errors import EpifitError
from epifit.sources.reading.formats.rows import Decoded, Rows, check_size, write_cell

IS_JSON = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_PARSED_TIMES = 5  # parsed JSON takes far more memory than its text
_BYTES_A_CELL, _DEEPEST = 4, 3


def decode_json(text: str, name: str) -> Decoded:
    """Lines are numbered as a table's would be: the first record is line 2."""
    check_size(_PARSED_TIMES * len(text), f"{name}, once parsed,")
    try:
        records = _find_records(_parse(text))
    except json.JSONDecodeError as error:
        problem = f"this is not valid JSON ({error.msg}). Fetch or save it again."
        raise EpifitError(f"{name}, line {error.lineno}: {problem}") from None
    except (RecursionError, ValueError):
        records = []
    if not records:
        raise EpifitError(
            f'{name} holds no table. It needs records, like [{{"date": "2021-03-01", "cases": 5}}].'
        )
    flat = [dict(_flatten(record)) for record in records]
    keys = list(dict.fromkeys(key for record in flat for key in record))
    check_size(_BYTES_A_CELL * len(keys) * len(flat), name)
    leaves = [key[-1] for key in keys]
    header = leaves if len(set(leaves)) == len(keys) else [" ".join(key) for key in keys]

    def rows() -> Rows:
        yield 1, list(map(write_cell, header))
        for line, record in enumerate(flat, 2):
            yield line, [write_cell(record.get(key)) for key in keys]

    return Decoded(rows, "JSON records")


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    lines = (line.strip() for line in text.splitlines())
    return json.loads("[" + ",\n".join(filter(None, lines)) + "]")  # a record a line


def _find_records(value: Any, depth: int = 0) -> list[dict[str, Any]]:
    """Return the longest table, which an API's answer may hold beside other matter."""
    if isinstance(value, list):
        if all(isinstance(item, list) for item in value):  # the first row names the columns
            return [dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:]]
        return value if all(isinstance(item, dict) for item in value) else []
    if not isinstance(value, dict) or depth > _DEEPEST:
        return []
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        rows = value["data"]
        if all(isinstance(row, list) for row in rows):
            return _find_records([value["columns"], *rows])
    tables = {
        key: found for key, inner in value.items() if (found := _find_records(inner, depth + 1))
    }
    if len(tables) > 1 and len({frozenset(records[0]) for records in tables.values()}) == 1:
        return [{"region": key} | record for key, records in tables.items() for record in records]
    if tables:
        return max(tables.values(), key=len)
    columns = [
        list(column.values()) if isinstance(column, dict) else column for column in value.values()
    ]
    lengths = {len(column) if isinstance(column, list) else 0 for column in columns}
    if len(columns) < 2 or len(lengths) > 1 or not lengths.pop():
        return []
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]


def _flatten(record: dict[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[Any, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and len(path) < _DEEPEST:
            yield from _flatten(value, (*path, key))
        elif not isinstance(value, dict | list):
            yield (*path, key), value


def decode_frame(frame: pd.DataFrame, name: str) -> Decoded:
    check_size(_BYTES_A_CELL * frame.size, name)
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if dated or any(frame.index.names):
        names = [level or ("date" if dated else "index") for level in frame.index.names]
        repeated = set(names) <= set(frame.columns)
        frame = frame.rename_axis(names).reset_index(drop=repeated, allow_duplicates=True)
    parts = (heading if isinstance(heading, tuple) else (heading,) for heading in frame.columns)
    header = [" ".join(map(write_cell, words)).strip() for words in parts]

    def rows() -> Rows:
        yield 1, header
        cells = frame.astype(object).where(frame.notna(), None)
        for line, row in enumerate(cells.itertuples(index=False, name=None), 2):
            yield line, [write_cell(cell) for cell in row]

    return Decoded(rows, "a DataFrame")
