"""Record what a source says now, and give it the earlier versions that agree with it.

Which versions count is decided afresh for each file, and nothing is rewritten. So a bad file costs
one nowcast, and the right file brings it back.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from epifit.arrays import Array
from epifit.observations.panel import Panel
from epifit.observations.versions import Versions
from epifit.sources.dataset import Dataset
from epifit.sources.history.migrate import migrate
from epifit.sources.history.store import SIGNALS, Snapshot, append, read_all

SETTLED_DAYS = 21, 91  # the ages of the counts by which two versions are compared
REVISED = 0.3  # of those counts; beyond it, they are other data under the same name
_REVISED_ELSEWHERE = 0.02  # the same for a version that was read with other keys


def record(counts: Panel, dataset: Dataset) -> tuple[Snapshot | None, list[Path]]:
    """Keep these counts, unless the source keeps its own. Also return the damaged old stores."""
    if counts.versions:
        return None, []
    damaged = migrate(dataset, dataset.history)
    values = np.stack([counts[signal] for signal in SIGNALS], axis=-1)
    names = [region.name for region in counts.regions]
    now = Snapshot(names, counts.dates, values, int(counts.step), dataset.selection)
    append(dataset.history, now)
    return now, damaged


def add_history(counts: Panel, dataset: Dataset) -> Panel:
    now, damaged = record(counts, dataset)
    if now is None:
        return counts
    folder, last = dataset.history, counts.dates[-1]
    changes = _Changes(now)
    aside: list[np.datetime64] = []
    later: list[np.datetime64] = []
    for path, old in read_all(folder, now.digest):
        if old is None:
            damaged.append(path)
        else:
            stood, ended, ours = _align(old, now), old.dates[-1], old.selection == now.selection
            apart = _find_disagreeing(stood, now, ended, ours)
            # One that came after a later one is an old export, and not how the data stood.
            exported = ended < np.datetime64(old.follows or ended) <= last
            if ours and (apart.any() or exported):
                aside.append(ended)
            stood[apart] = np.nan
            if ended > last:
                if ours and not apart.any():
                    later.append(ended)
            elif not exported and (ours or not apart.any()) and not np.isnan(stood).all():
                changes.add(stood, ended)
    cautions = [
        f"The kept version {path} is damaged or renamed. It stays, and is not used."
        for path in damaged
    ]
    if later:
        cautions.append(f"These data end on {last}, but a kept version ran to {max(later)}.")
    found = []
    if aside:
        text = (
            f"{len(aside)} kept version{'s' * (len(aside) > 1)} in {folder} "
            f"disagree{'s' * (len(aside) == 1)} with these data, and the nowcast sets that aside"
        )
        if len(aside) > changes.count:
            cautions.append(f"{text}. Check the file.")
        found.append(text)
    told = replace(
        counts, detected=(*counts.detected, *found), cautions=(*counts.cautions, *cautions)
    )
    versions = changes.finish([signal for signal in SIGNALS if signal in counts.values])
    if versions is None or counts.kind == "active":
        return told
    return replace(told, versions=versions, kept_versions=True)


def _align(old: Snapshot, now: Snapshot) -> Array:
    """Return an old version on the present regions and dates."""
    stood = np.full(now.values.shape, np.nan)
    if old.step == now.step:
        _, their_rows, rows = np.intersect1d(old.regions, now.regions, return_indices=True)
        _, their_dates, dates = np.intersect1d(old.dates, now.dates, return_indices=True)
        stood[np.ix_(rows, dates)] = old.values[np.ix_(their_rows, their_dates)]
    return stood


def _find_disagreeing(stood: Array, now: Snapshot, ended: np.datetime64, ours: bool) -> Array:
    """Mark the regions whose settled counts differ by more than revisions would explain."""
    age = (min(ended, now.dates[-1]) - now.dates).astype(int)
    settled = (age >= SETTLED_DAYS[0]) & (age <= SETTLED_DAYS[1])
    was, has = stood[:, settled, 0], now.values[:, settled, 0]
    size = np.nansum(np.maximum(np.abs(was), np.abs(has)), axis=1)
    gap = np.nansum(np.abs(was - has), axis=1)
    if not ours:
        return np.asarray((gap > _REVISED_ELSEWHERE * size) | (size.sum() == 0))
    whole = gap.sum() > REVISED * size.sum() + np.sqrt(size.sum())
    return np.asarray((gap > REVISED * size + 2 * np.sqrt(size)) | whole)


class _Changes:
    """Keeps only what each version changed, so that memory does not grow with their number."""

    def __init__(self, now: Snapshot) -> None:
        self._now, self._parts = now, list[tuple[Array, Array, Array, Array]]()
        self._stood = np.full(now.values.shape, np.nan)

    @property
    def count(self) -> int:
        return len(self._parts)

    def add(self, values: Array, as_of: np.datetime64, whole: bool = False) -> None:
        """What an old version lacks stays as it was."""
        held = np.asarray(~np.isnan(values).all(axis=-1))
        if not self._parts:  # dates from before the record are taken to have been as they are now
            early = np.arange(held.shape[1]) < np.argmax(held.any(axis=0))
            values[:, early], held[:, early] = self._now.values[:, early], True
        changed = ~np.isclose(values, self._stood, 0, 0, equal_nan=True).all(axis=-1) & (
            held | whole
        )
        rows, columns = np.nonzero(changed)
        self._parts.append((rows, columns, np.full(len(rows), as_of), values[changed]))
        self._stood[changed] = values[changed]

    def finish(self, signals: list[str]) -> Versions | None:
        """Return None if nothing was ever revised."""
        if not self._parts:
            return None
        self.add(self._now.values, self._now.dates[-1], whole=True)
        kept = [SIGNALS.index(signal) for signal in signals]
        versions = Versions.of(signals, [(*part[:3], part[3][:, kept]) for part in self._parts])
        cells = versions.rows.astype(int) * len(self._now.dates) + versions.columns
        return versions if len(np.unique(cells)) < len(cells) else None
