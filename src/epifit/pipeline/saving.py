"""Write one analysis without Snakemake: the jobs of the rules, called in their order."""

from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import validate_call

from epifit.errors import EpifitError
from epifit.files import replacing, write_json
from epifit.ownership import Record
from epifit.pipeline.claim import claim
from epifit.pipeline.jobs.changes import write_changes
from epifit.pipeline.jobs.charts import write_charts
from epifit.pipeline.jobs.issue import issue_forecast
from epifit.pipeline.jobs.pages import write_analysis
from epifit.pipeline.jobs.submission import write_submission
from epifit.pipeline.plan import Plan
from epifit.pipeline.stages import TABLE_STAGES, TableStage
from epifit.pipeline.steps import join_notes, write_stage
from epifit.pipeline.store import write_tables
from epifit.pipeline.workers import Worker
from epifit.settings.study import Study
from epifit.sources.cache import store_counts
from epifit.tables import Output
from epifit.task import Task

_NAME = "fit"
Run = Callable[[TableStage], Iterable[Output]]


def write_tables_of(plan: Plan, name: str, run: Run) -> None:
    """The counts have been read, and `run` gives each stage's rows."""
    analysis, folders = plan.study.analyses[name], plan.locate(name)
    for stage in TABLE_STAGES:
        if stage.wanted(analysis):
            write_stage(stage, run(stage), folders)
    join_notes([folders.table("data_notes", stage) for stage in plan.noting(name)], folders)
    write_charts(folders)
    write_changes(folders)
    issue_forecast(folders, analysis, plan.issued(name))
    write_submission(folders, analysis)


def write_what_ifs(plan: Plan) -> dict[str, str]:
    """Return why each failed, if it did: that must not cost the analysis its report."""
    problems = {}
    for name in plan.scenarios:
        from epifit.pipeline.jobs.scenario import run_scenario

        arguments = plan.describe_scenario(name)
        try:
            validate_call(run_scenario)(**arguments)
        except EpifitError as error:
            Record(plan.folder(f"scenarios/{name}")).remove()
            problems[name] = str(error)
    return problems


def write_page(plan: Plan, name: str, what_ifs: Iterable[str], helper: Worker | None) -> None:
    """Draw the plots, half of them in the helper, and write the report."""
    analysis, folders = plan.study.analyses[name], plan.locate(name)
    shards = (2 if helper else 1) * bool(analysis.plots)
    drawn = [folders.work / "parts" / f"plot-{shard}" for shard in range(shards)]
    if drawn:
        from epifit.pipeline.jobs.plot import draw_shard

        theirs: dict[str, Any] = {
            "folders": folders,
            "analysis": analysis,
            "folder": drawn[-1],
            "shard": 1,
            "shards": 2,
        }
        if helper:
            helper.start("epifit.pipeline.jobs.plot:draw_shard", theirs)
        draw_shard(folders, analysis, drawn[0], 0, shards)
        if helper and helper.finish():  # what it failed to do is done here, or fails here too
            draw_shard(**theirs)
    scenarios = [plan.folder(f"scenarios/{own}") for own in what_ifs]
    models = plan.custom_models(analysis.models)
    write_analysis(folders, analysis, drawn, plan.study.seed, models, scenarios)


def save_results(task: Task, receipt: dict[str, Any], run: Run, out: Path) -> None:
    """Write an analysis that was run in memory."""
    with TemporaryDirectory(prefix="epifit-") as scratch:
        study = Study(
            data_dir=scratch,
            results_dir=scratch,
            seed=task.seed,
            analyses={_NAME: task.analysis},
            custom_models=dict(task.custom_models),
        )
        plan = Plan(study, folders={_NAME: out})
        claim(plan, "choose another folder")
        folders = plan.locate(_NAME)
        write_json(folders.receipt, receipt)
        store_counts(folders.counts, task.counts)
        write_tables({"data_notes": folders.table("data_notes", "read")}, [], replacing)
        write_tables_of(plan, _NAME, run)
        write_page(plan, _NAME, [], None)
