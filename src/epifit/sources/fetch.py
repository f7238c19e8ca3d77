"""Get one source's counts, or a scenario's contacts, outside the workflow."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from epifit.errors import EpifitError, suggest
from epifit.observations.contacts import Contacts
from epifit.observations.panel import Panel
from epifit.settings.analysis import Analysis
from epifit.settings.groups import Groups
from epifit.settings.study import Download
from epifit.sources.cache import load_counts
from epifit.sources.contacts import read_contacts
from epifit.sources.dataset import locate_contacts, locate_dataset, read_source
from epifit.sources.download.transfer import Transfers
from epifit.sources.download.update import update_dataset
from epifit.sources.publishers import SOURCES


def describe_source(name: str, keys: Mapping[str, Any] | None = None) -> Analysis:
    """`name` is a source, or the path or URL of a file."""
    if name not in SOURCES and not set(name) & set("./") and not Path(name).exists():
        raise EpifitError(f"{name!r} is no source and no file. {suggest(name, SOURCES)}")
    where = {"source": name} if name in SOURCES else {"source": "csv", "file": name}
    return Analysis.parse({**(keys or {}), **where})


def fetch_counts(
    analysis: Analysis, data_dir: Path, refresh: bool, warn: Callable[[str], None]
) -> Panel:
    dataset = locate_dataset(analysis, data_dir)
    for reason in update_dataset(dataset, partial(Transfers, Download()), refresh).stale:
        warn(reason)
    if (
        (given := dataset.files.get("file"))
        and not given.address
        and not (analysis.versions and dataset.history.is_dir())
    ):
        # This leaves no cache behind.
        return read_source("csv", {"file": given.path}, dataset.options, dataset.label)
    return load_counts(dataset)


def fetch_contacts(
    groups: Groups | None, data_dir: Path, mirror: str | None = None
) -> Contacts | None:
    if not (groups and groups.contacts):
        return None
    dataset = locate_contacts(groups, data_dir, mirror)
    update_dataset(dataset, partial(Transfers, Download()))
    return read_contacts(groups, {role: file.path for role, file in dataset.files.items()})
