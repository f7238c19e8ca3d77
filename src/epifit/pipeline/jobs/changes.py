"""Write what changed since the last run on other data."""

from contextlib import suppress
from pathlib import Path

from epifit.ownership import RECORD, publishing
from epifit.pipeline.folders import Folders
from epifit.pipeline.store import write_tables
from epifit.report.answer.regions import tabulate_regions
from epifit.report.region_data import read_charts
from epifit.report.results import Results
from epifit.reruns.changes import COUNTS, Memory, describe_changes, update_memory
from epifit.table_reading import read_table


def write_changes(folders: Folders) -> None:
    rows = describe_changes(_update(folders, [*folders.charts.values()]))
    write_tables({"changes": folders.table("changes")}, rows, publishing)


def remember(folders: Folders) -> None:
    """Take the findings from the tables of format 2, if they are whole."""
    with suppress(OSError, ValueError, LookupError, AttributeError):
        _update(folders, sorted(folders.work.glob("charts/*.csv")))


def _update(folders: Folders, charts: list[Path]) -> Memory:
    results, path = Results(folders.out), folders.out / RECORD / "last-runs.parquet"
    regions = tabulate_regions(results, read_charts(charts))
    counts = read_table(folders.out / "series.csv", only=["region", "date", *COUNTS])
    counts["region"] = counts.region.astype("category")
    memory = update_memory(Memory.load(path), counts, regions)
    memory.save(path)
    return memory
