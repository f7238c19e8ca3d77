"""epifit replaces or deletes a result only if it wrote those very bytes.

Each folder of results has a hidden one, with the checksums of what was written under each name.
A checksum is noted before its file takes its place, so a killed run leaves no file unaccounted for.
"""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from epifit.errors import EpifitError
from epifit.files import checksum, replacing

RECORD = ".epifit"
LOG_HEADING = "# epifit log\n"  # a log grows, so its first line marks it in place of a checksum
_SUFFIX = ".sha256"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Record:
    """What epifit wrote in a folder, and in those below it such as plots/."""

    folder: Path

    def _entry(self, path: Path, record: str = RECORD) -> Path:
        return self.folder / record / f"{path.relative_to(self.folder)}{_SUFFIX}"

    def checksums(self, path: Path) -> list[str]:
        try:
            return self._entry(path).read_text(encoding="ascii").split()
        except (OSError, ValueError):
            return []

    def owns(self, path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        if path.suffix == ".log":
            with path.open("rb") as file:
                if file.read(len(LOG_HEADING)) in (b"", LOG_HEADING.encode()):
                    return True
        return bool(noted := self.checksums(path)) and checksum(path) in noted

    def objection(self, path: Path) -> str:
        """Return why this path may not be written to, if it may not."""
        if not os.path.lexists(path) or self.owns(path):
            return ""
        if self.checksums(path):
            return f"{path} was changed after epifit wrote it."
        return f"{path} is not a file that epifit wrote."

    @contextmanager
    def publishing(self, path: Path) -> Iterator[Path]:
        """As `replacing`, for a file among the results."""
        draft = self._entry(path).with_suffix(f".{os.getpid()}.part")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            if objection := self.objection(path):
                raise refuse([objection])
            present = [checksum(path)] if path.exists() else []
            with replacing(self._entry(path)) as entry:
                entry.write_text("\n".join([*present, checksum(draft)]), encoding="ascii")
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def copy(self, source: Path, path: Path) -> None:
        with self.publishing(path) as draft:
            shutil.copyfile(source, draft)

    def begin(self, paths: Iterable[Path]) -> None:
        """Start the record with these files, all at once."""
        draft = f"{RECORD}.{os.getpid()}.part"
        for path in paths:
            (entry := self._entry(path, draft)).parent.mkdir(parents=True, exist_ok=True)
            entry.write_text(checksum(path), encoding="ascii")
        try:
            (self.folder / draft).rename(self.folder / RECORD)
        except OSError:  # another run came first
            shutil.rmtree(self.folder / draft)

    def clear(self, keep: Collection[str] = (), within: str = "") -> None:
        """Delete what epifit wrote here under other names, and the drafts of killed runs."""
        for draft in (self.folder / RECORD / within).glob("*.part"):
            draft.unlink(missing_ok=True)
        for entry in (self.folder / RECORD / within).glob(f"*{_SUFFIX}"):
            if (path := self.folder / within / entry.stem).name not in keep:
                if self.owns(path):
                    path.unlink()
                entry.unlink()

    def remove(self) -> None:
        """The folder goes too, unless the user has put something in it."""
        self.clear()
        with suppress(OSError):
            (self.folder / RECORD).rmdir()
            self.folder.rmdir()


def publishing(path: Path) -> AbstractContextManager[Path]:
    return Record(path.parent).publishing(path)


def refuse(objections: list[str], other_fix: str = "") -> EpifitError:
    lines, them = objections[:_MOST_NAMED], "it" if len(objections) == 1 else "them"
    if len(objections) > _MOST_NAMED:
        lines.append(f"The same holds for {len(objections) - _MOST_NAMED} more.")
    fix = f"Move {them} away" + (f", or {other_fix}" if other_fix else "")
    return EpifitError("\n".join([*lines, f"epifit will not replace {them}. {fix}."]))
