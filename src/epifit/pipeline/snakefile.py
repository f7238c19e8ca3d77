"""What the Snakefile needs from the package."""

import json
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from snakemake.exceptions import WorkflowError

from epifit.errors import EpifitError
from epifit.files import digest, read_json, write_json
from epifit.pipeline.claim import claim
from epifit.pipeline.inputs import check_regions, expire_receipts
from epifit.pipeline.loading import load_study
from epifit.pipeline.plan import Plan
from epifit.pipeline.runner import exclusive
from epifit.pipeline.workers import ERROR_MARK, run_in_worker, start_server
from epifit.sources.freshness import check_dates

_held = ExitStack()  # until Snakemake ends


def call(function: str, params: Any, log: Any, /, **arguments: Any) -> None:
    """Run "module:function" in a worker, with a rule's named params and these arguments.

    The param `code` is not passed on. It is there so that changed code reruns the rule.
    """
    named = {key: value for key, value in params.items() if key != "code"} | arguments
    # Snakemake's own lists and strings would make each worker import it.
    if problem := run_in_worker(function, json.loads(json.dumps(named)), Path(log[0])):
        # A log lies in a folder of its analysis's name, or has its scenario's.
        owner = {"logs": "", "scenarios": Path(log[0]).stem}.get(
            folder := Path(log[0]).parent.name, folder
        )
        for line in problem.splitlines():
            print(ERROR_MARK + (f"{owner}: " if owner else "") + line, file=sys.stderr, flush=True)
        raise WorkflowError(f"See {log[0]}")


def each_region(function: str, params: Any, log: Any, /, **arguments: Any) -> None:
    """Call a stage's function for each region of one shard."""
    call("epifit.pipeline.steps:run_shard", params, log, function=function, **arguments)


def all_regions(function: str, params: Any, log: Any, /, **arguments: Any) -> None:
    """Call a stage's function once, on what the shards found."""
    call("epifit.pipeline.steps:combine_shards", params, log, function=function, **arguments)


def check_ages(plan: Plan) -> None:
    """`max_age_days`, for plain Snakemake."""
    for name in plan.analyses:
        dates = check_dates(plan.study.analyses[name], read_json(plan.headline(name)))
        if dates.too_old:
            raise WorkflowError(f"{name}: {dates.too_old}")


def open_study(workflow: Any, config: dict[str, Any]) -> Plan:
    """Read the study with epifit's own loader: `configfile:` would merge it with the default."""
    given = workflow.config_settings.configfiles
    config["study"] = str(config.get("study") or (given[-1] if given else "config.yaml"))
    try:
        study, locate = load_study(Path(config["study"]))
        plan = Plan(study, frozenset(config.get("skip", ())))
        start_server(plan.list_modules() if workflow.is_main_process else [])
        if workflow.is_main_process:
            if not config.get("locked"):  # `epifit run` has done both already
                claim(plan, "choose another `results_dir`", [Path(config["study"])])
                _held.enter_context(exclusive(plan, partial(print, file=sys.stderr, flush=True)))
            check_regions(plan, locate)
            expire_receipts(plan)
            _expire_unrecorded(plan)
    except EpifitError as error:
        raise WorkflowError(str(error)) from None
    return plan


def _expire_unrecorded(plan: Plan) -> None:
    """Start afresh if .snakemake/ was lost, or belongs to other results.

    It holds the settings of the last run. Without it, Snakemake takes any result for current.
    """
    copies = [plan.work / "pair.json", Path(".snakemake/epifit", digest(str(plan.results)))]
    ours, theirs = map(read_json, copies)
    if not ours or ours != theirs:
        for path in [plan.kernel, *plan.work.glob("sources/*.json")]:  # every job follows these
            path.unlink(missing_ok=True)
        pair = {"pair": uuid4().hex}
        for path in copies:
            write_json(path, pair)
