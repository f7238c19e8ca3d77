"""Bring a dataset's copies up to date. A copy gives way only to files that parse."""

import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from epifit.errors import EpifitError
from epifit.files import checksum, write_json
from epifit.sources.cache import load_counts
from epifit.sources.dataset import Dataset, InputFile, hide_secrets

if TYPE_CHECKING:
    from epifit.sources.counts import Counts
    from epifit.sources.transfer import Transfers

_ABANDONED_SECONDS = 3600


@dataclass
class Outcome:
    news: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # why an old copy is still in use


@dataclass(frozen=True)
class _Draft:
    path: Path
    receipt: dict[str, Any]


def update_dataset(
    dataset: Dataset, connect: Callable[[], "Transfers"], refresh: bool = False
) -> Outcome:
    """Fetch what is missing, or with `refresh` what changed. Raises if no usable copy exists."""
    outcome = Outcome()
    due = {role: file for role, file in dataset.files.items() if is_due(dataset, file, refresh)}
    if not due:
        return outcome
    staging = dataset.data_dir / "raw"
    staging.mkdir(parents=True, exist_ok=True)
    for leftover in staging.glob(".incoming-*"):  # from a killed run
        if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(leftover, ignore_errors=True)
    with TemporaryDirectory(prefix=".incoming-", dir=staging) as folder:
        drafts: dict[str, _Draft] = {}
        # A publisher's files move together, so that cases and deaths are of one day.
        for publisher in dict.fromkeys(file.path.parent for file in due.values()):
            group = {role: file for role, file in due.items() if file.path.parent == publisher}
            try:
                drafts |= _fetch_group(group, connect(), Path(folder), outcome)
            except EpifitError as error:
                _keep_old(dataset, list(group.values()), str(error), outcome)
        try:
            _install(dataset, drafts, outcome)
        except EpifitError as error:
            reason = f"the new download is unusable: {str(error).rstrip('.')}"
            _keep_old(dataset, list(dataset.files.values()), reason, outcome)
    return outcome


def is_due(dataset: Dataset, file: InputFile, refresh: bool) -> bool:
    if file.address is None:
        return False
    moved = file.receipt().get("address") not in (None, hide_secrets(file.address))
    return refresh or not file.path.is_file() or (dataset.mirrored and moved)


def _fetch_group(
    files: dict[str, InputFile], transfers: "Transfers", folder: Path, outcome: Outcome
) -> dict[str, _Draft]:
    def fetch_all(addresses: dict[str, str]) -> dict[str, _Draft]:
        fetched = {
            role: _fetch(files[role], address, transfers, folder)
            for role, address in addresses.items()
        }
        return {role: draft for role, draft in fetched.items() if draft}

    try:
        return fetch_all({role: str(file.address) for role, file in files.items()})
    except EpifitError as error:
        archives = {role: file.archive for role, file in files.items() if file.archive}
        # The archive ends early, so it never replaces a copy from the publisher.
        if not archives or any(
            files[role].path.is_file() and files[role].receipt().get("address") != archive
            for role, archive in archives.items()
        ):
            raise
        drafts = fetch_all(archives)
        outcome.news.append(f"{error}. Using the publisher's archive, which ends earlier")
        return drafts


def _fetch(file: InputFile, address: str, transfers: "Transfers", folder: Path) -> _Draft | None:
    receipt = file.receipt()
    intact = bool(receipt) and receipt.get("sha256") == checksum(file.path)
    same_place = receipt.get("address") == hide_secrets(address)
    path = folder / file.path.name
    validators = transfers.fetch(
        address, path, receipt.get("validators", {}) if intact and same_place else {}
    )
    if validators is None:
        return None
    with path.open("rb") as fetched:
        if fetched.read(500).lstrip().lower().startswith((b"<!doctype", b"<html")):
            raise EpifitError(f"{hide_secrets(address)}: the answer is a web page, not a table")
    return _Draft(
        path,
        {
            "address": hide_secrets(address),
            "sha256": checksum(path),
            "retrieved": datetime.now(UTC).isoformat(timespec="seconds"),
            "validators": validators,
        },
    )


def _install(dataset: Dataset, drafts: dict[str, _Draft], outcome: Outcome) -> None:
    present = dataset.checksums()
    changed = {r: d.path for r, d in drafts.items() if d.receipt["sha256"] != present[r]}
    if changed:
        from epifit.sources.counts import describe_change

        old = _load_old(dataset)
        new = load_counts(dataset, changed)
        change = describe_change(old, new) if old else f"downloaded, to {new.dates[-1]}"
        outcome.news.append(change)
    elif not outcome.stale:
        outcome.news.append("no change")
    for role, draft in drafts.items():
        file = dataset.files[role]
        if role in changed:
            file.path.parent.mkdir(parents=True, exist_ok=True)
            with draft.path.open("rb") as written:
                os.fsync(written.fileno())
            draft.path.replace(file.path)
        elif retrieved := file.receipt().get("retrieved"):
            draft.receipt["retrieved"] = retrieved
        write_json(file.receipt_path, draft.receipt)


def _load_old(dataset: Dataset) -> "Counts | None":
    try:
        return load_counts(dataset) if dataset.complete else None
    except EpifitError:
        return None


def _keep_old(dataset: Dataset, files: list[InputFile], reason: str, outcome: Outcome) -> None:
    if all(file.path.is_file() for file in files):
        retrieved = files[0].receipt().get("retrieved", "an earlier run")
        outcome.stale.append(
            f"{reason}. Keeping the old copy from {retrieved}; results that use it are old too"
        )
        return
    advice = (
        "Check `file`, or save the file and give its path."
        if dataset.source == "csv"
        else "Check the network, or set EPIFIT_MIRROR (or the key `mirror`) to a folder or URL "
        "that holds <publisher>/<file name>. `make example` runs without a network."
    )
    raise EpifitError(
        f"Cannot get the source {dataset.label!r}, and there is no earlier copy: {reason}. {advice}"
    )
