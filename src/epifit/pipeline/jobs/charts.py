"""Pick the series of the report's charts out of the long tables."""

from itertools import chain

from epifit.files import replacing
from epifit.pipeline.folders import Folders
from epifit.pipeline.stages import LIVE_STAGES
from epifit.pipeline.store import write_tables
from epifit.report.chart_data import SERIES_KEYS, gather_charts
from epifit.report.results import Results
from epifit.table_blocks import read_blocks


def write_charts(folders: Folders) -> None:
    details = (
        read_blocks(folders.table("details", stage.name), ["chart"]) for stage in LIVE_STAGES
    )
    blocks = chain(
        (("details", rows) for of_stage in details for rows in of_stage),
        (
            (table, rows)
            for table, keys in SERIES_KEYS.items()
            for rows in read_blocks(folders.table(table), keys)
        ),
    )
    write_tables(
        {"details": folders.charts}, gather_charts(blocks, Results(folders.out)), replacing
    )
