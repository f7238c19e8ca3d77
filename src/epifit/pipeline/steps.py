"""The jobs of the table stages: files in, a stage's function, files out."""

import logging
import shutil
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.files import checksum, replacing
from epifit.observations.panel import Panel
from epifit.ownership import Record, publishing
from epifit.pipeline.job import Job
from epifit.pipeline.stages import STAGES, TableStage, file_name, find_function
from epifit.pipeline.store import join_tables, shard_rows, write_tables
from epifit.report.chart_data import add_charts
from epifit.settings.scenario import CustomModel
from epifit.sources.cache import restore_counts
from epifit.tables import Output, pack_tables
from epifit.task import Task


def open_task(job: Job) -> Task:
    counts = restore_counts(entry := Path(job.work, "counts"))
    if counts is None:
        raise EpifitError(f"The files in {job.work} are damaged. Delete that folder and rerun.")
    nowcasts = _keep_nowcasts(*(checksum(entry.with_suffix(end)) for end in (".npz", ".json")))
    return Task(counts, job.analysis, job.seed, read_custom_models(job), nowcasts)


@lru_cache(1)
def _keep_nowcasts(*checksums: str) -> dict[str, Panel]:
    """A nowcast learns from all regions, so a worker makes it once for all its shards."""
    return {}


def read_custom_models(job: Job) -> dict[str, CustomModel]:
    return {name: CustomModel.parse(table) for name, table in job.custom_models.items()}


def _find_stage(job: Job) -> TableStage:
    stage = STAGES[job.stage]
    assert isinstance(stage, TableStage)
    return stage


def _list_tables(stage: TableStage, folder: Path) -> dict[str, Path]:
    names = [*stage.tables, "charts", "data_notes"]
    return {table: folder / f"{table}.csv" for table in names}


def run_shard(job: Job) -> None:
    stage, task, folder = _find_stage(job), open_task(job), job.part(job.shard)
    function = find_function(stage.function)

    def each_row() -> Iterator[int]:
        rows = shard_rows(len(task.counts.regions), job.shard or 0, job.shards)
        for done, row in enumerate(rows, 1):
            yield row
            name = task.counts.regions[row].name
            logging.getLogger("epifit").info("%d of %d: %r", done, len(rows), name)

    if stage.pool:
        found = [function(task, row) for row in each_row()]
        arrays = {name: [own[name] for own in found] for name in (found[0] if found else ())}
        with replacing(folder / "arrays.npz") as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
    else:
        outputs: Iterator[Output] = (output for row in each_row() for output in function(task, row))
        outputs = add_charts(outputs, len(task.counts.regions))
        write_tables(_list_tables(stage, folder), outputs, replacing)


def join_shards(job: Job) -> None:
    stage, parts = _find_stage(job), [job.part(shard) for shard in range(job.shards)]

    def load(name: str) -> Iterator[Array]:
        for part in parts:
            with np.load(part / "arrays.npz") as stored:
                yield from stored.get(name, ())

    if stage.pool and parts:
        task = open_task(job)
        publish_outputs(
            job, add_charts(find_function(stage.pool)(task, load), len(task.counts.regions))
        )
    else:
        _publish(job, parts)


def publish_outputs(job: Job, outputs: Iterable[Output]) -> None:
    write_tables(_list_tables(_find_stage(job), job.part(None)), outputs, replacing)
    _publish(job, [job.part(None)])
    shutil.rmtree(job.part(None), ignore_errors=True)


def _publish(job: Job, sources: list[Path]) -> None:
    for table in _list_tables(_find_stage(job), Path()):
        files = [source / f"{table}.csv" for source in sources]
        path = Path(job.out, file_name(table, job.parquet))
        if working := {"charts": job.charts(), "data_notes": job.notes()}.get(table):
            join_tables(working, table, files, replacing)
        elif path.suffix == ".csv":
            join_tables(path, table, files, publishing)
        else:
            with publishing(path) as draft:
                pack_tables(files, table, draft)
            if Record(path.parent).owns(
                stale := path.with_suffix(".csv")
            ):  # later stages would read it
                stale.unlink()


def run_in_memory(stage: TableStage, task: Task) -> Iterator[Output]:
    """Give the rows that the stage's shards and their join would write."""
    function = find_function(stage.function)
    found = (function(task, row) for row in range(len(task.counts.regions)))
    if stage.pool:
        arrays = list(found)
        yield from find_function(stage.pool)(task, lambda name: (own[name] for own in arrays))
    else:
        yield from (output for own in found for output in own)


def join_notes(job: Job) -> None:
    parts = list(map(job.notes, job.noting))
    join_tables(Path(job.out, "data_notes.csv"), "data_notes", parts, publishing)
