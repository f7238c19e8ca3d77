"""Where results came from."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epifit.assumptions import assume
from epifit.files import read_json
from epifit.pipeline.job import Job
from epifit.report.credit import Credit, find_credit
from epifit.settings.analysis import Analysis

FORMAT = 3  # of the results and data folders
_PACKAGES = "epifit snakemake numpy scipy pandas numba lmfit matplotlib requests"


def job_credit(job: Job) -> Credit:
    return find_credit(job.analysis, read_json(Path(job.receipt)))


def describe_provenance(job: Job, analysis: Analysis, receipt: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "analysis": job.name,
        "simulated": receipt["simulated"],
        "inputs": receipt["inputs"],
        "configuration": job.settings
        | {
            "smoothing_days": assume(analysis).smoothing_days,
            "seed": job.seed,
            "custom_models": job.custom_models,
        },
        "assumptions": vars(assume(analysis).disease) if assume(analysis).serial else {},
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES.split()},
    }
