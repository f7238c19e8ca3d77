"""Parse each source once: keep what was read, under a hash of the bytes and the reader."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifit.errors import EpifitError
from epifit.files import checksum, digest, read_json, replacing, write_json
from epifit.observations.regions import Region
from epifit.sources.dataset import Dataset, read_source
from epifit.stamps import stamp_code

if TYPE_CHECKING:
    from epifit.observations.panel import Panel


_VERSION_ARRAYS = ("rows", "columns", "as_of", "values")


def _entry(dataset: Dataset, paths: dict[str, Path]) -> Path:
    try:
        sums = [checksum(path) for path in paths.values()]
    except OSError as error:
        raise EpifitError(
            f"Cannot open {error.filename}: {error.strerror}. Check the path; "
            "in a configuration, `file` is relative to the configuration's folder."
        ) from None
    return (
        dataset.data_dir
        / "cache"
        / dataset.key
        / digest([sums, stamp_code("epifit.sources.cache")])
    )


def _paths(dataset: Dataset) -> dict[str, Path]:
    return {role: file.path for role, file in dataset.files.items()}


def cached_regions(dataset: Dataset) -> list[Region] | None:
    """Return the regions if the present files have been read before. Needs no numpy."""
    dataset = dataset.readable
    record = read_json(_entry(dataset, _paths(dataset)).with_suffix(".json"))
    return [Region(**region) for region in record["regions"]] if record else None


def read_counts(dataset: Dataset) -> "Panel":
    """Return what the files hold, without any kept version."""
    entry = _entry(dataset, _paths(dataset))
    if (counts := restore_counts(entry)) is None:
        cache_counts(dataset, counts := read_drafts(dataset, {}))
    return counts


def read_drafts(dataset: Dataset, drafts: dict[str, Path]) -> "Panel":
    """Read downloads in place of some of the files. They may be refused, so nothing is stored."""
    return read_source(dataset.source, _paths(dataset) | drafts, dataset.options, dataset.label)


def cache_counts(dataset: Dataset, counts: "Panel") -> None:
    entry = _entry(dataset, _paths(dataset))
    store_counts(entry, counts)
    for other in entry.parent.glob("[0-9a-f]*.*"):
        if other.stem != entry.name:
            other.unlink(missing_ok=True)


def keep_version(dataset: Dataset) -> "Panel":
    """Add what the files hold to the kept versions, and return it."""
    from epifit.sources.history.record import record

    dataset = dataset.plain if dataset.plain and dataset.plain.complete else dataset
    record(counts := read_counts(dataset), dataset)
    return counts


def load_counts(dataset: Dataset) -> "Panel":
    """Return what the files hold, with the kept versions as they now lie."""
    from epifit.sources.history.hub import join_hub
    from epifit.sources.history.record import add_history

    if dataset.plain and dataset.plain.complete:
        hub = read_counts(dataset) if dataset.complete else None
        return join_hub(hub, load_counts(dataset.plain))
    return add_history(read_counts(dataset), dataset)


def load_latest(dataset: Dataset) -> "Panel | None":
    """Return what was last read for a dataset, whatever its files now hold."""
    entries = sorted((dataset.data_dir / "cache" / dataset.key).glob("*.json"))
    return restore_counts(entries[0].with_suffix("")) if entries else None


def restore_counts(entry: Path) -> "Panel | None":
    import numpy as np

    from epifit.observations.panel import Panel
    from epifit.observations.versions import Versions

    record = read_json(entry.with_suffix(".json"))
    try:
        with np.load(entry.with_suffix(".npz")) as stored:
            values = dict(stored)
        if signals := record.pop("versions"):
            parts = {name: values.pop(f"versions.{name}") for name in _VERSION_ARRAYS}
            record["versions"] = Versions(**parts, signals=tuple(signals))
        record["regions"] = [Region(**region) for region in record["regions"]]
        record |= {key: tuple(record[key]) for key in ("detected", "cautions")}
        return Panel(**record, dates=values.pop("dates"), values=values)
    except Exception:  # numpy raises many kinds on a damaged file, and this is only a cache
        return None


def store_counts(entry: Path, counts: "Panel") -> None:
    import numpy as np

    record = dict(vars(counts))
    arrays: dict[str, Any] = {"dates": record.pop("dates"), **record.pop("values")}
    if versions := counts.versions:
        arrays |= {f"versions.{name}": getattr(versions, name) for name in _VERSION_ARRAYS}
    with replacing(entry.with_suffix(".npz")) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)
    record |= {
        "regions": list(map(asdict, counts.regions)),
        "versions": versions and versions.signals,
    }
    write_json(entry.with_suffix(".json"), record)
