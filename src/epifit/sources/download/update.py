"""Bring a dataset's copies up to date. A copy gives way only to files that parse."""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from epifit.errors import EpifitError
from epifit.files import checksum, write_json
from epifit.sources.cache import cache_counts, keep_version, read_drafts
from epifit.sources.dataset import CONTACTS, Dataset, InputFile, hide_secrets, is_url
from epifit.sources.download.rounds import read_rounds

if TYPE_CHECKING:
    from epifit.observations.panel import Panel
    from epifit.sources.download.transfer import Transfers

_ABANDONED_SECONDS = 3600
_FAR_SHORTER = 0.75


@dataclass
class Outcome:
    news: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # why an old copy is still in use
    failures: list[str] = field(default_factory=list)  # the bare reasons behind those


class _NoCopy(EpifitError):
    reason = ""


@dataclass(frozen=True)
class _Draft:
    path: Path
    receipt: dict[str, Any]


def update_dataset(
    dataset: Dataset, connect: Callable[[], "Transfers"], refresh: bool = False
) -> Outcome:
    """Fetch what is missing, or with `refresh` what changed. Raises if no usable copy exists."""
    if dataset.plain and (refresh or needs_download(dataset)):
        return _update_both(dataset, dataset.plain, connect, refresh)
    return _update(dataset.readable, connect, refresh)


def needs_download(dataset: Dataset) -> bool:
    return any(is_due(dataset, file, False) for file in dataset.readable.files.values())


def _update_both(
    versioned: Dataset, plain: Dataset, connect: Callable[[], "Transfers"], refresh: bool
) -> Outcome:
    """Either file is enough. The plain one is kept each week, for the day when the other fails."""
    try:
        spare = _update(plain, connect, refresh)
    except EpifitError as error:
        spare = Outcome(failures=[str(error)])
    try:
        outcome = _update(versioned, connect, refresh)
    except _NoCopy as error:
        if not plain.complete:
            raise
        outcome = Outcome(failures=[error.reason])
    if not outcome.failures:
        return outcome if outcome.news != ["no change"] or not spare.news else Outcome(spare.news)
    name = plain.files["admissions"].path.name
    said = [f"{why}. Carrying on with {name} and epifit's own versions" for why in outcome.failures]
    return outcome if spare.failures and outcome.stale else replace(spare, news=said + spare.news)


def _update(dataset: Dataset, connect: Callable[[], "Transfers"], refresh: bool) -> Outcome:
    due = {role: file for role, file in dataset.files.items() if is_due(dataset, file, refresh)}
    # A hub's tasks come with its data. A folder costs no waiting, so it is always asked.
    tasks = dataset.tasks
    local = tasks and not is_url(str(tasks.address)) and Path(str(tasks.address)).is_file()
    if tasks and not (is_due(dataset, tasks, refresh) and (due or local)):
        tasks = None
    if not due and not tasks:
        return Outcome()
    staging = dataset.data_dir / "raw"
    staging.mkdir(parents=True, exist_ok=True)
    for leftover in staging.glob(".incoming-*"):  # from a killed run
        if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(leftover, ignore_errors=True)
    with TemporaryDirectory(prefix=".incoming-", dir=staging) as folder:
        if tasks:
            _update_tasks(tasks, connect(), Path(folder))
        if not due:
            return Outcome()
        addresses = {role: str(file.address) for role, file in due.items()}
        attempt = partial(_attempt, dataset, connect(), Path(folder))
        outcome, failures = attempt(addresses)
        archives = {role: file.archive for role, file in due.items() if file.archive}
        # The archive ends early, so it never replaces a copy from the publisher.
        if archives.keys() & failures.keys() and all(
            not due[role].path.is_file() or due[role].receipt().get("address") == archive
            for role, archive in archives.items()
        ):
            reason = next(failures[role] for role in archives if role in failures)
            outcome, failures = attempt(addresses | archives)
            if not archives.keys() & failures.keys():
                outcome.news.insert(
                    0, f"{reason}. Using the publisher's archive, which ends earlier"
                )
        for reason in dict.fromkeys(failures.values()):
            files = [dataset.files[role] for role in failures if failures[role] == reason]
            _keep_old(dataset, files, reason, outcome)
    return outcome


def _update_tasks(file: InputFile, transfers: "Transfers", folder: Path) -> None:
    """Without them the data are still of use, and a hub's file is said to be unchecked."""
    with suppress(EpifitError):
        draft = _fetch(file, str(file.address), transfers, folder)
        if draft and read_rounds(draft.path):
            _replace(file, draft)


def is_due(dataset: Dataset, file: InputFile, refresh: bool) -> bool:
    if file.address is None:
        return False
    moved = file.receipt().get("address") not in (None, hide_secrets(file.address))
    return refresh or not file.path.is_file() or (dataset.mirrored and moved)


def _attempt(
    dataset: Dataset, transfers: "Transfers", folder: Path, addresses: dict[str, str]
) -> tuple[Outcome, dict[str, str]]:
    """Fetch and install what can be had. Also return why each other file, by role, could not."""
    outcome, failures, files = Outcome(), dict[str, str](), dataset.files
    drafts: dict[str, _Draft] = {}
    # A publisher's files move together, so that cases and deaths are of one day.
    for publisher in dict.fromkeys(files[role].path.parent for role in addresses):
        group = [role for role in addresses if files[role].path.parent == publisher]
        try:
            fetched = {r: _fetch(files[r], addresses[r], transfers, folder) for r in group}
            drafts |= {role: draft for role, draft in fetched.items() if draft}
        except EpifitError as error:
            failures |= dict.fromkeys(group, str(error))
    if all(files[role].path.is_file() for role in failures):
        try:
            if news := _install(dataset, drafts, transfers.limits.accept_shorter) or (
                "" if failures else "no change"
            ):
                outcome.news.append(news)
        except EpifitError as error:
            if error.choices and not dataset.complete:
                raise
            reason = f"the new download is unusable: {str(error).rstrip('.')}"
            failures = dict.fromkeys(files, reason) | failures
    return outcome, failures


def _fetch(file: InputFile, address: str, transfers: "Transfers", folder: Path) -> _Draft | None:
    receipt = file.receipt()
    intact = bool(receipt) and receipt.get("sha256") == checksum(file.path)
    same_place = receipt.get("address") == hide_secrets(address)
    path = folder / file.path.name
    answer = transfers.fetch(
        address, path, receipt.get("validators", {}) if intact and same_place else {}
    )
    if answer is None:
        return None
    if not answer.framed and file.path.is_file() and _seems_cut(path, file.path):
        raise EpifitError(f"{hide_secrets(address)}: the download seems to be cut short")
    with path.open("rb") as fetched:
        if fetched.read(500).lstrip().lower().startswith((b"<!doctype", b"<html")):
            raise EpifitError(f"{hide_secrets(address)}: the answer is a web page, not a table")
    return _Draft(
        path,
        {
            "address": hide_secrets(address),
            "sha256": checksum(path),
            "retrieved": datetime.now(UTC).isoformat(timespec="seconds"),
            "validators": answer.validators,
        },
    )


def _seems_cut(draft: Path, copy: Path) -> bool:
    """Does a body of unknown length stop within a line, or within the old copy?"""
    new, old = draft.read_bytes(), copy.read_bytes()
    return new != old and (old.startswith(new) or old.endswith(b"\n") > new.endswith(b"\n"))


def _install(dataset: Dataset, drafts: dict[str, _Draft], accept_shorter: bool) -> str:
    """Return what changed, if anything."""
    present, change, new = replace(dataset, plain=None).checksums(), "", None
    changed = {r: d.path for r, d in drafts.items() if d.receipt["sha256"] != present[r]}
    if changed and dataset.source == CONTACTS:
        from epifit.sources.contacts import read_published

        read_published({role: file.path for role, file in dataset.files.items()} | changed)
        change = "downloaded"
    elif changed:
        from epifit.observations.panel import describe_change

        old, new = _load_old(dataset), read_drafts(dataset, changed)
        if old and not accept_shorter and (loss := _describe_loss(old, new, bool(dataset.plain))):
            raise EpifitError(
                f"{loss}. If the publisher has really cut it, set `download: {{accept_shorter: "
                f"true}}`, or move {dataset.files[next(iter(changed))].path} away"
            )
        change = describe_change(old, new) if old else f"downloaded, to {new.dates[-1]}"
    for role, draft in drafts.items():
        if aside := _replace(dataset.files[role], draft):
            change += f". The last copy was not as epifit left it, and is kept as {aside}"
    if new:
        cache_counts(dataset, new)
    return change


def _replace(file: InputFile, draft: _Draft) -> Path | None:
    """An unchanged file is not touched, so nothing reruns. Return where an edited one went."""
    present, aside = checksum(file.path) if file.path.is_file() else None, None
    if present != draft.receipt["sha256"]:
        file.path.parent.mkdir(parents=True, exist_ok=True)
        if present and present != file.receipt().get("sha256"):
            aside = file.path.with_stem(f"{file.path.stem}-{present[:8]}")
            shutil.copyfile(file.path, aside)
        with draft.path.open("rb") as written:
            os.fsync(written.fileno())
        draft.path.replace(file.path)
    elif retrieved := file.receipt().get("retrieved"):
        draft.receipt["retrieved"] = retrieved
    write_json(file.receipt_path, draft.receipt)
    return aside


def _describe_loss(old: "Panel", new: "Panel", can_wait: bool) -> str:
    """With a plain file to carry on with, no earlier release need be given up."""
    if _size(new) < _FAR_SHORTER * _size(old):
        return f"it has {_size(new):,} counts, where the last had {_size(old):,}"
    if can_wait and old.versions and new.versions and new.versions.as_of[0] > old.versions.as_of[0]:
        return f"it has been pruned of the versions before {new.versions.as_of[0]}"
    return ""


def _size(counts: "Panel") -> int:
    """Count the known values, in all versions if the source has its own."""
    values = counts.versions.values[:, 0] if counts.versions else counts["cases"]
    return int((values == values).sum())


def _load_old(dataset: Dataset) -> "Panel | None":
    try:
        return keep_version(replace(dataset, plain=None)) if dataset.complete else None
    except EpifitError:
        return None


def _keep_old(dataset: Dataset, files: list[InputFile], reason: str, outcome: Outcome) -> None:
    if all(file.path.is_file() for file in files):
        retrieved = files[0].receipt().get("retrieved", "an earlier run")
        outcome.failures.append(reason)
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
    if dataset.source == CONTACTS:
        advice = f"Check the place's spelling, as in `Japan` or `United States, Ohio`. {advice}"
    error = _NoCopy(
        f"Cannot get the source {dataset.label!r}, and there is no earlier copy: {reason}. {advice}"
    )
    error.reason = reason
    raise error
