"""Copy a store of the first format, one .npz file of changes, into the folder. The file stays."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from epifit.files import checksum
from epifit.sources.dataset import Dataset
from epifit.sources.history.store import SIGNALS, Snapshot, append


def migrate(dataset: Dataset, folder: Path) -> list[Path]:
    """Return the old stores that cannot be read."""
    # Their names held the keys for reading the file, to which the user may since have added.
    given = dataset.options.model_dump(exclude_defaults=True)
    names = {dataset.key_under(keys): keys for keys in _list_subsets(given)}
    damaged = []
    for name, keys in names.items():
        same = _pick_series(keys) == _pick_series(given)
        path = folder.parent / f"{name}.npz"
        if not path.is_file() or (done := folder / f"_copied-{checksum(path)[:12]}").exists():
            continue
        try:
            snapshots = list(_read(path))
        except Exception:  # numpy raises many kinds on a damaged file
            damaged.append(path)
            continue
        for snapshot in snapshots:
            append(folder, replace(snapshot, selection=dataset.selection if same else ""), True)
        done.parent.mkdir(exist_ok=True)
        done.touch()
    return damaged


def _pick_series(keys: dict[str, Any]) -> tuple[Any, ...]:
    return keys.get("where"), keys.get("sheet"), keys.get("columns", {}).get("cases")


def _list_subsets(given: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield these keys with any of them left out, and any entry of `columns` or `where`."""
    choices = [
        [*_list_subsets(value)] if isinstance(value, dict) else [{}, value]
        for value in given.values()
    ]
    for chosen in product(*choices):
        yield {key: value for key, value in zip(given, chosen, strict=True) if value != {}}


def _read(path: Path) -> Iterator[Snapshot]:
    with np.load(path) as stored:
        record = dict(stored)
    step, regions = int(record["step"]), record["names"].tolist()
    dates = np.arange(record["dates"].min(), record["dates"].max() + 1, step)
    values = np.full((len(regions), len(dates), len(SIGNALS)), np.nan)
    for day in np.unique(record["as_of"]):
        of_day = record["as_of"] == day
        columns = np.searchsorted(dates, record["dates"][of_day])
        values[record["rows"][of_day], columns, :2] = record["values"][of_day]
        yield Snapshot(regions, dates[dates <= day], values[:, dates <= day], step, "")
