"""Write an analysis that was run in memory, through the workflow's own jobs."""

from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from epifit.files import replacing, write_json
from epifit.pipeline import stages
from epifit.pipeline.claim import claim
from epifit.pipeline.plan import Plan
from epifit.pipeline.stages import TableStage
from epifit.pipeline.steps import publish_outputs
from epifit.pipeline.store import write_tables
from epifit.settings.study import Study
from epifit.sources.cache import store_counts
from epifit.tables import Output
from epifit.task import Task

_NAME = "fit"


def save_results(
    task: Task, receipt: dict[str, Any], run: Callable[[TableStage], Iterable[Output]], out: Path
) -> None:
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
        write_json(plan.receipt(_NAME), receipt)
        for job in plan.jobs(_NAME):
            stage = stages.STAGES[job.stage]
            if stage is stages.READ:
                store_counts(Path(job.work, "counts"), task.counts)
                write_tables({"data_notes": job.notes()}, [], replacing)
            elif not isinstance(stage, TableStage):
                job.run()
            elif job.shard is None:
                publish_outputs(job, run(stage))
