"""Draw a shard of the regions."""

from pathlib import Path

from epifit.files import read_json
from epifit.pipeline.folders import Folders
from epifit.pipeline.steps import open_task
from epifit.report import style
from epifit.report.credit import find_credit
from epifit.report.region_plots import draw_regions
from epifit.settings.analysis import Analysis


def draw_shard(folders: Folders, analysis: Analysis, folder: Path, shard: int, shards: int) -> None:
    counts, share = open_task(folders.counts, analysis).as_plotted, slice(shard, None, shards)
    credit = find_credit(analysis, read_json(folders.receipt))
    folder.mkdir(parents=True, exist_ok=True)
    draw_regions(folders.out, counts, analysis, credit, share, folder)


def warm_up() -> None:
    """Draw an empty plot, which loads the fonts and the rest of Matplotlib."""
    style.new_figure("Title", "Note")[0].canvas.draw()
