"""Keep this run's forecast, and score the earlier ones."""

from pathlib import Path

from epifit.files import list_folder, write_json
from epifit.ownership import publishing
from epifit.pipeline.job import Job
from epifit.pipeline.steps import open_task
from epifit.pipeline.store import write_tables
from epifit.report.results import Results
from epifit.reruns.issued import keep_forecasts, score_forecasts


def issue(job: Job) -> None:
    counts, folder = open_task(job).counts, Path(job.issued)
    keep_forecasts(folder, Results(Path(job.out)), counts)
    rows, unused = score_forecasts(folder, counts.until(job.analysis.end))
    write_tables({"issued_scores": Path(job.out, "issued_scores.csv")}, rows, publishing)
    record = {"kept": list_folder(folder), "damaged": unused, "newest": counts.newest_report}
    write_json(Path(job.work, "issued.json"), record)
