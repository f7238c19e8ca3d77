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
    """Draw empty plots, which loads the fonts and leaves figures for the real ones to reuse."""
    for rows in (1, 2):
        figure, axes = style.new_figure("Title", "Note", rows)
        style.use_dates(axes[-1])
        style.set_margins(figure)
        figure.canvas.draw()
        style.recycle(figure)
