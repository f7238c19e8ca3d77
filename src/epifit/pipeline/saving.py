"""Write one analysis without Snakemake: the jobs of the rules, called in their order."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from epifit.files import replacing, write_json
from epifit.pipeline.claim import claim
from epifit.pipeline.jobs.changes import write_changes
from epifit.pipeline.jobs.charts import write_charts
from epifit.pipeline.jobs.issue import issue_forecast
from epifit.pipeline.jobs.pages import write_analysis
from epifit.pipeline.jobs.submission import write_submission
from epifit.pipeline.plan import Plan
from epifit.pipeline.steps import Run, write_stages
from epifit.pipeline.store import write_tables
from epifit.report.rendering import load_templates
from epifit.second_core import Beside
from epifit.settings.study import Study
from epifit.sources.cache import store_counts
from epifit.task import Task

_NAME = "fit"


def write_findings(plan: Plan, name: str) -> None:
    """Write what is read from the stages' tables."""
    analysis, folders = plan.study.analyses[name], plan.locate(name)
    for stage in folders.charts:
        write_charts(folders, stage)
    write_changes(folders)
    issue_forecast(folders, analysis, plan.issued(name))
    write_submission(folders, analysis)


def prepare_page() -> None:
    """Load what `write_page` needs, for a process that would otherwise wait."""
    from epifit.pipeline.jobs.plot import warm_up

    warm_up()
    load_templates()


def write_page(plan: Plan, name: str, what_ifs: Iterable[str], fork: bool = False) -> None:
    """Draw the plots and write the report. With `fork`, a second core draws half of them."""
    analysis, folders = plan.study.analyses[name], plan.locate(name)
    drawn = [folders.work / "parts" / f"plot-{half}" for half in (0, 1) if analysis.plots]
    if drawn:
        from epifit.pipeline.jobs.plot import draw_shard

        with Beside(partial(draw_shard, folders, analysis, drawn[1], 1, 2), fork) as other:
            draw_shard(folders, analysis, drawn[0], 0, 2)
            other.result()
    scenarios = [plan.folder(f"scenarios/{what_if}") for what_if in what_ifs]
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
        write_stages(folders, task.analysis, plan.noting(_NAME), run)
        write_findings(plan, _NAME)
        write_page(plan, _NAME, [])
