"""What the Snakefile needs from the package."""

from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from epifit.errors import EpifitError
from epifit.pipeline.inputs import check_regions, expire_receipts
from epifit.pipeline.plan import Plan
from epifit.pipeline.study import load_study


def open_study(workflow: Any, config: dict[str, Any]) -> Plan:
    """Read the study with epifit's own loader: `configfile:` would merge it with the default."""
    given = workflow.config_settings.configfiles
    config["study"] = str(config.get("study") or (given[-1] if given else "config.yaml"))
    try:
        study, locate = load_study(Path(config["study"]))
        plan = Plan(study, frozenset(config.get("skip", ())))
        if workflow.is_main_process:
            check_regions(plan, locate)
            expire_receipts(plan)
    except EpifitError as error:
        raise WorkflowError(str(error)) from None
    return plan
