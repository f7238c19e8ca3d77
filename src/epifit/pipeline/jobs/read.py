"""Take an analysis's regions from its source."""

from pathlib import Path

from epifit.files import replacing
from epifit.pipeline.job import Job
from epifit.pipeline.store import write_tables
from epifit.sources.cache import load_counts, store_counts
from epifit.sources.dataset import locate_dataset


def read(job: Job) -> None:
    analysis = job.analysis
    counts = load_counts(locate_dataset(analysis, Path(job.data_dir), job.mirror))
    store_counts(Path(job.work, "counts"), counts.choose(analysis.regions, analysis.population))
    notes = [
        ("data_notes", {"region": region.name, "kind": "skipped", "detail": region.left_out})
        for region in counts.regions
        if region.left_out and analysis.regions is None
    ]
    write_tables({"data_notes": job.notes()}, notes, replacing)
