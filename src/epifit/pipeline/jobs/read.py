"""Take an analysis's regions from its source."""

from pathlib import Path

from epifit.files import replacing
from epifit.pipeline.folders import Folders
from epifit.pipeline.store import write_tables
from epifit.settings.analysis import Analysis
from epifit.sources.cache import load_counts, store_counts
from epifit.sources.dataset import locate_dataset


def read_counts(folders: Folders, analysis: Analysis, data_dir: Path, mirror: str | None) -> None:
    counts = load_counts(locate_dataset(analysis, data_dir, mirror))
    store_counts(folders.counts, counts.choose(analysis.regions, analysis.population))
    notes = [
        ("data_notes", {"region": region.name, "kind": "skipped", "detail": region.left_out})
        for region in counts.regions
        if region.left_out and analysis.regions is None
    ]
    write_tables({"data_notes": folders.table("data_notes", "read")}, notes, replacing)
