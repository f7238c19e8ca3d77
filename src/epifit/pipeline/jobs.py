"""Run one job of the workflow."""

import logging
import os
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from epifit.errors import EpifitError
from epifit.pipeline.plan import Job

ERROR_MARK = "epifit error: "  # the command line shows the lines of the log that begin so
THREAD_LIMITS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_job(step: str, job: Job, shard: int | None = None) -> None:
    from epifit.pipeline import publish, stages

    function = getattr(stages, step, None) or getattr(publish, step)
    function(*([job] if shard is None else [job, shard]))


def run_rule(snakemake: Any) -> int:
    """Run the job that Snakemake hands to a script, with its output in the rule's log."""
    os.environ.update(THREAD_LIMITS)  # the jobs already use every core
    path, shard = Path(snakemake.log[0]), snakemake.wildcards.get("shard")
    with path.open("w", 1, "utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        logging.basicConfig(stream=log, format="%(asctime)s %(message)s", force=True)
        logging.getLogger("epifit").setLevel(logging.INFO)
        try:
            if snakemake.rule == "download":
                _download(Path(snakemake.config["study"]), Path(snakemake.output[0]))
            else:
                run_job(snakemake.params.step, snakemake.params.job, int(shard) if shard else None)
            print("done")
            return 0
        except (EpifitError, OSError) as error:
            message = str(error)
        except Exception as error:
            traceback.print_exc()
            message = f"internal error, please report it with {path}: {error!r}"
        print(message)
    place = snakemake.wildcards.get("analysis") or snakemake.wildcards.get("scenario")
    for line in message.splitlines():
        print(ERROR_MARK + (f"{place}: {line}" if place else line), file=sys.stderr, flush=True)
    return 1


def _download(config: Path, receipt: Path) -> None:
    """Reads the study itself: as a parameter, a changed timeout would rerun everything."""
    from epifit.pipeline.inputs import write_receipt
    from epifit.pipeline.plan import Plan
    from epifit.pipeline.study import load_study

    plan = Plan(load_study(config)[0])
    write_receipt(plan, next(n for n in plan.analyses if plan.receipt(n).name == receipt.name))
