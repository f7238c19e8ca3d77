"""Find kept versions and forecasts that no analysis uses, as after a file was renamed."""

from collections.abc import Collection, Iterable
from pathlib import Path

from epifit.files import checksum


def find_unused(candidates: Iterable[Path], used: Collection[Path]) -> list[Path]:
    """A store whose files were all copied into a folder that is used is no loss."""
    # By date and counts: the same version may have been kept again under another number.
    held = {path.name[7:30] for folder in used for path in folder.glob("*.parquet")}
    copied = {path.name for folder in used for path in folder.glob("_copied-*")}

    def is_covered(store: Path) -> bool:
        if store.is_file():
            return store.suffix != ".npz" or f"_copied-{checksum(store)[:12]}" in copied
        return all(path.name[7:30] in held for path in store.glob("*.parquet"))

    return sorted(store for store in candidates if store not in used and not is_covered(store))
