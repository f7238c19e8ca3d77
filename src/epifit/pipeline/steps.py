"""The jobs of the table stages: files in, a stage's function, files out."""

import logging
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.files import checksum, replacing
from epifit.observations.panel import Panel
from epifit.ownership import Record, publishing
from epifit.pipeline.folders import Folders
from epifit.pipeline.stages import FIT, TABLE_STAGES, TableStage
from epifit.pipeline.store import (
    join_tables,
    read_weeks_ahead,
    shard_rows,
    write_arrays,
    write_tables,
    write_weeks_ahead,
)
from epifit.second_core import Beside
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import CustomModel
from epifit.sources.cache import restore_counts
from epifit.table_reading import pack_tables
from epifit.tables import Output
from epifit.task import Task

_STAGES = {stage.name: stage for stage in TABLE_STAGES}
CustomModels = dict[str, CustomModel]
Run = Callable[[TableStage], Iterable[Output]]


def open_counts(path: Path) -> Panel:
    if (panel := restore_counts(path)) is None:
        raise EpifitError(f"The files in {path.parent} are damaged. Delete that folder and rerun.")
    return panel


def open_task(
    counts: Path, analysis: Analysis, seed: int = 0, custom_models: CustomModels | None = None
) -> Task:
    panel = open_counts(counts)
    nowcasts = _keep_nowcasts(checksum(counts), checksum(counts.with_suffix(".json")))
    return Task(panel, analysis, seed, custom_models or {}, nowcasts)


@lru_cache(1)
def _keep_nowcasts(*checksums: str) -> dict[str, Panel]:
    """A nowcast learns from all regions, so a worker makes it once for all its shards."""
    return {}


def run_stage(stage: TableStage, task: Task) -> Iterator[Output]:
    """Give the rows that the stage's shards and their join would write."""
    found = _each_region(stage.function, task, range(len(task.counts.regions)))
    if stage.combine:
        arrays = list(found)
        yield from resolve_name(stage.combine)(
            task, lambda name: (region[name] for region in arrays)
        )
    else:
        yield from (output for outputs in found for output in outputs)


def _each_region(function: str, task: Task, rows: range) -> Iterator[Any]:
    for done, row in enumerate(rows, 1):
        yield resolve_name(function)(task, row)
        name = task.counts.regions[row].name
        logging.getLogger("epifit").info("%d of %d: %r", done, len(rows), name)


def run_shard(
    function: str,
    counts: Path,
    folder: Path,
    shard: int,
    shards: int,
    analysis: Analysis,
    seed: int = 0,
    custom_models: CustomModels | None = None,
    fitted: Sequence[Path] = (),
    weeks_ahead: Path | None = None,
) -> None:
    """Call a stage's function for a share of the regions, and write what it gives to `folder`.

    The fits leave what they expect in `weeks_ahead`, and the forecasts get those files as `fitted`.
    """
    stage = next(known for known in TABLE_STAGES if known.function == function)
    task = open_task(counts, analysis, seed, custom_models)
    rows = shard_rows(len(task.counts.regions), shard, shards)
    task.weeks_ahead.update(read_weeks_ahead(fitted, rows))
    found = _each_region(function, task, rows)
    if stage.combine:
        regions = list(found)
        arrays = {
            name: [region[name] for region in regions] for name in (regions[0] if regions else ())
        }
        write_arrays(folder / "arrays.npz", arrays)
    else:
        _write_part(stage, folder, (output for outputs in found for output in outputs))
    if weeks_ahead:
        write_weeks_ahead(weeks_ahead, task.weeks_ahead)


def join_shards(stage: str, parts: Sequence[Path], folders: Folders) -> None:
    for table in _STAGES[stage].outputs:
        files, path = [part / f"{table}.csv" for part in parts], folders.table(table, stage)
        if path.parent != folders.out:
            join_tables(path, table, files, replacing)
        elif path.suffix == ".csv":
            join_tables(path, table, files, publishing)
        else:
            with publishing(path) as draft:
                pack_tables(files, table, draft)
            # Later stages would read the table that an earlier run wrote as CSV.
            if Record(path.parent).owns(stale := path.with_suffix(".csv")):
                stale.unlink()


def combine_shards(
    function: str, parts: Sequence[Path], folders: Folders, analysis: Analysis, seed: int
) -> None:
    """Combine the arrays of all the shards of a stage, and write its tables."""

    def load(name: str) -> Iterator[Array]:
        for part in parts:
            with np.load(part / "arrays.npz") as stored:
                yield from stored.get(name, ())

    stage = next(known for known in TABLE_STAGES if known.combine == function)
    task = open_task(folders.counts, analysis, seed)
    write_stage(stage, resolve_name(function)(task, load) if parts else (), folders)


def write_stages(
    folders: Folders, analysis: Analysis, noting: Sequence[str], run: Run, fork: bool = False
) -> None:
    """Write an analysis's tables without Snakemake. `run` gives each stage's rows.

    With `fork`, a second core makes the fits, which are about half of the work.
    """

    def write(stages: list[TableStage]) -> None:
        for stage in stages:
            write_stage(stage, run(stage), folders)

    theirs = [FIT] if fork else []
    with Beside(lambda: write(theirs), fork) as other:
        write([stage for stage in TABLE_STAGES if stage.wanted(analysis) and stage not in theirs])
        other.result()
    join_notes([folders.table("data_notes", stage) for stage in noting], folders)


def write_stage(stage: TableStage, outputs: Iterable[Output], folders: Folders) -> None:
    _write_part(stage, part := folders.work / "parts" / f"{stage.name}-all", outputs)
    join_shards(stage.name, [part], folders)
    shutil.rmtree(part, ignore_errors=True)


def _write_part(stage: TableStage, folder: Path, outputs: Iterable[Output]) -> None:
    write_tables({table: folder / f"{table}.csv" for table in stage.outputs}, outputs, replacing)


def join_notes(parts: Sequence[Path], folders: Folders) -> None:
    join_tables(folders.table("data_notes"), "data_notes", parts, publishing)
