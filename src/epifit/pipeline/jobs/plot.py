"""Draw a shard of the regions."""

from pathlib import Path

from epifit.pipeline.job import Job
from epifit.pipeline.jobs.provenance import job_credit
from epifit.pipeline.steps import open_task
from epifit.report.region_plots import draw_regions


def plot(job: Job) -> None:
    task, folder = open_task(job), job.part(job.shard)
    folder.mkdir(parents=True, exist_ok=True)
    share = slice(job.shard, None, job.shards)
    draw_regions(Path(job.out), task.as_plotted, task.analysis, job_credit(job), share, folder)
