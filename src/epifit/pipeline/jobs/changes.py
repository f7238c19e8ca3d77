"""Write what changed since the last run on other data."""

from contextlib import suppress
from pathlib import Path

from epifit.ownership import RECORD, publishing
from epifit.pipeline.job import Job
from epifit.pipeline.stages import CHART_STAGES
from epifit.pipeline.store import write_tables
from epifit.report.answer.regions import tabulate_regions
from epifit.report.region_data import read_charts
from epifit.report.results import Results
from epifit.reruns.changes import Memory, describe_changes, update_memory


def changes(job: Job) -> None:
    rows = describe_changes(_update(job))
    write_tables({"changes": Path(job.out, "changes.csv")}, rows, publishing)


def remember(job: Job) -> None:
    """Take the findings from an earlier release's tables, if they are whole."""
    with suppress(OSError, ValueError, LookupError, AttributeError):
        _update(job)


def _update(job: Job) -> Memory:
    results, path = Results(Path(job.out)), Path(job.out, RECORD, "last-runs.parquet")
    charts = read_charts([own for own in map(job.charts, CHART_STAGES) if own.exists()])
    memory = update_memory(Memory.load(path), results["series"], tabulate_regions(results, charts))
    memory.save(path)
    return memory
