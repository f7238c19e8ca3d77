"""Pick the series of the report's charts out of one stage's long tables."""

from collections.abc import Iterator

from epifit.files import replacing
from epifit.pipeline.folders import Folders
from epifit.pipeline.stages import LIVE_STAGES
from epifit.pipeline.steps import open_counts
from epifit.pipeline.store import write_tables
from epifit.report.chart_data import SERIES_KEYS, gather_charts
from epifit.report.results import Results
from epifit.table_blocks import read_blocks
from epifit.tables import Output


def write_charts(folders: Folders, stage: str) -> None:
    regions = len(open_counts(folders.counts).regions)
    charts = gather_charts(_read_stage(folders, stage), Results(folders.out), regions)
    write_tables({"details": folders.charts[stage]}, charts, replacing)


def _read_stage(folders: Folders, stage: str) -> Iterator[Output]:
    tables = next(known.tables for known in LIVE_STAGES if known.name == stage)
    keys = {"details": ["chart"]} | {t: keys for t, keys in SERIES_KEYS.items() if t in tables}
    for table in keys:
        yield from ((table, rows) for rows in read_blocks(folders.table(table, stage), keys[table]))
