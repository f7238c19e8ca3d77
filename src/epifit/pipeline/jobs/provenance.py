"""Where results came from."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from epifit.assumptions import assume
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import CustomModel
from epifit.sources.dataset import hide_secrets

FORMAT = 3  # of the results and data folders
_PACKAGES = "epifit snakemake numpy scipy pandas numba lmfit matplotlib requests"


def describe_provenance(
    name: str,
    analysis: Analysis,
    seed: int,
    custom_models: Mapping[str, CustomModel],
    receipt: dict[str, Any],
) -> dict[str, Any]:
    settings = analysis.dump()
    settings |= {key: settings[key] and hide_secrets(settings[key]) for key in ("file", "mirror")}
    return {
        "format": FORMAT,
        "analysis": name,
        "simulated": receipt["simulated"],
        "inputs": receipt["inputs"],
        "configuration": settings
        | {
            "smoothing_days": assume(analysis).smoothing_days,
            "seed": seed,
            "custom_models": {model: table.dump() for model, table in custom_models.items()},
        },
        "assumptions": vars(assume(analysis).disease) if assume(analysis).serial else {},
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES.split()},
    }
