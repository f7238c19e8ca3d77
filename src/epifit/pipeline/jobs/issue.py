"""Keep this run's forecast, and score the earlier ones."""

from pathlib import Path

from epifit.files import list_folder, write_json
from epifit.ownership import publishing
from epifit.pipeline.folders import Folders
from epifit.pipeline.steps import open_task
from epifit.pipeline.store import write_tables
from epifit.report.results import Results
from epifit.reruns.issued import keep_forecasts, score_forecasts
from epifit.settings.analysis import Analysis


def issue_forecast(folders: Folders, analysis: Analysis, kept: Path) -> None:
    counts = open_task(folders.counts, analysis).counts
    keep_forecasts(kept, Results(folders.out), counts)
    rows, unused = score_forecasts(kept, counts.until(analysis.end))
    write_tables({"issued_scores": folders.table("issued_scores")}, rows, publishing)
    record = {"kept": list_folder(kept), "damaged": unused, "newest": counts.newest_report}
    write_json(folders.work / "issued.json", record)
