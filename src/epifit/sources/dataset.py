"""Which files an analysis reads, where they come from and where their copies lie."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit, urlunsplit

from epifit.files import checksum, digest, list_folder, read_json, slugs
from epifit.settings.analysis import Analysis, FileFormat
from epifit.settings.groups import Groups
from epifit.sources.publishers import SOURCES, mixing
from epifit.sources.publishers.source import Published

if TYPE_CHECKING:
    from epifit.observations.panel import Panel

SIMULATED_MARK = "SIMULATED.txt"
CONTACTS = "contacts"  # in place of a source: these files hold no counts


@dataclass(frozen=True)
class InputFile:
    path: Path
    address: str | None = None  # None: the user's file, read where it lies
    archive: str | None = None

    @property
    def receipt_path(self) -> Path:
        return self.path.with_name(self.path.name + ".json")

    def receipt(self) -> dict[str, Any]:
        """Return where and when the copy was fetched."""
        return read_json(self.receipt_path) if self.address and self.path.is_file() else {}


@dataclass(frozen=True)
class Dataset:
    source: str
    label: str  # what messages call it
    files: dict[str, InputFile]
    options: FileFormat
    data_dir: Path
    mirrored: bool = False
    simulated: bool = False
    tasks: InputFile | None = None
    plain: "Dataset | None" = None  # the same counts without versions, which can stand in

    @property
    def key(self) -> str:
        return self.key_under(self.options.model_dump(exclude_defaults=True))

    def key_under(self, options: dict[str, Any]) -> str:
        paths = [os.path.relpath(file.path) for file in self.files.values()]
        return f"{self.source}-{digest([paths, options])[:8]}"

    @property
    def history(self) -> Path:
        """The folder of kept versions. It does not depend on how the files are read."""
        return self.plain.history if self.plain else self.data_dir / "versions" / self.key_under({})

    @property
    def kept(self) -> str:
        """A hash of the kept versions, those in the first format too."""
        return digest([list_folder(self.history), list_folder(self.history.parent)])

    @property
    def readable(self) -> "Dataset":
        """This one, or the plain one if only that could be had."""
        return self.plain if self.plain and self.plain.complete and not self.complete else self

    @property
    def selection(self) -> str:
        """Which of a file's series these keys pick."""
        keys = [self.options.where, self.options.columns.cases, self.options.sheet]
        return digest([*keys, *filter(None, [self.options.period, self.options.unit])])

    @property
    def present(self) -> dict[str, InputFile]:
        """The files, with a hub's tasks and its plain counts if they could be had."""
        spare = (self.plain.files if self.plain else {}) | {"tasks": self.tasks}
        had = {role: file for role, file in spare.items() if file and file.path.is_file()}
        return self.readable.files | had

    @property
    def complete(self) -> bool:
        return all(file.path.is_file() for file in self.files.values())

    def checksums(self) -> dict[str, str | None]:
        return {
            role: checksum(file.path) if file.path.is_file() else None
            for role, file in self.present.items()
        }


def is_url(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


def hide_secrets(address: str) -> str:
    """Return an address without its password and query, for messages and records."""
    if not is_url(address):
        return address
    parts = urlsplit(address)
    return urlunsplit((parts.scheme, parts.netloc.rpartition("@")[2], parts.path, "", ""))


def locate_dataset(analysis: Analysis, data_dir: Path, mirror: str | None = None) -> Dataset:
    """`mirror` is the study's; an analysis's own comes before it, and EPIFIT_MIRROR after."""
    raw = data_dir / "raw"
    if analysis.source == "csv":
        given = analysis.file or ""
        name = Path(urlsplit(given).path if is_url(given) else given).name or "download"
        file = InputFile(Path(given))
        if is_url(given):
            file = InputFile(raw / "csv" / f"{digest(given)[:8]}-{slugs([name])[name]}", given)
        simulated = (file.path.parent / SIMULATED_MARK).exists()
        return Dataset(
            "csv", name, {"file": file}, analysis.file_format, data_dir, False, simulated
        )

    published, given_mirror = SOURCES[analysis.source], mirror
    entries = (analysis.versions and published.versioned) or published.files
    entries = entries | ({"tasks": published.tasks} if published.tasks else {})
    files, mirror, simulated = _locate_published(entries, raw, analysis.mirror, mirror)
    source, tasks = analysis.source, files.pop("tasks", None)
    return Dataset(
        source,
        f"simulated {source}" if simulated else source,
        files,
        FileFormat(where=analysis.where),
        data_dir,
        bool(mirror),
        simulated,
        tasks,
        locate_dataset(analysis.model_copy(update={"versions": None}), data_dir, given_mirror)
        if analysis.versions and published.versioned
        else None,
    )


def locate_contacts(groups: Groups, data_dir: Path, mirror: str | None = None) -> Dataset:
    files = {setting: InputFile(Path(path)) for setting, path in groups.files.items()}
    if groups.place:
        entries = mixing.list_files(groups.place)
        files, mirror, _ = _locate_published(entries, data_dir / "raw", None, mirror)
    label = f"contacts of {groups.place}" if groups.place else "contacts"
    return Dataset(CONTACTS, label, files, FileFormat(), data_dir, bool(mirror))


def _locate_published(
    entries: dict[str, Published], raw: Path, own_mirror: str | None, mirror: str | None
) -> tuple[dict[str, InputFile], str | None, bool]:
    """Also return the mirror in use, and whether it is simulated."""
    mirror = own_mirror or mirror or os.environ.get("EPIFIT_MIRROR")
    if mirror and not is_url(mirror):
        mirror = str(Path(mirror).expanduser().resolve())
    simulated = bool(mirror and not is_url(mirror) and Path(mirror, SIMULATED_MARK).exists())
    if mirror and (simulated or own_mirror):
        # Kept apart, so that these copies can never pass for the publishers' own.
        raw /= f"{'simulated' if simulated else 'mirror'}-{digest(mirror)[:8]}"
    files = {}
    for role, entry in entries.items():
        folder = f"{mirror.rstrip('/')}/{entry.publisher}" if mirror else entry.folder
        archive = f"{entry.archive}/{entry.name}" if entry.archive and not mirror else None
        files[role] = InputFile(
            raw / entry.publisher / entry.name, f"{folder}/{entry.name}", archive
        )
    return files, mirror, simulated


def read_source(source: str, paths: dict[str, Path], options: FileFormat, name: str) -> "Panel":
    if source in SOURCES:
        published = SOURCES[source]
        where = {"where": options.where} if published.selectable else {}
        return replace(published.reader(**paths, **where), noun=published.noun)
    from epifit.sources.reading.own_file import read_own_file

    return read_own_file(paths["file"], options, name)
