"""Fit epidemic models to case counts. `analyse` does it all; the others return DataFrames."""

from typing import TYPE_CHECKING, Any

from epifit.errors import EpifitError

if TYPE_CHECKING:
    from epifit.api import (
        analyse,
        backtest,
        detect,
        estimate_growth,
        estimate_rt,
        fit,
        forecast,
        nowcast,
        read,
        simulate,
        smooth,
    )

__all__ = [
    "EpifitError",
    "analyse",
    "backtest",
    "detect",
    "estimate_growth",
    "estimate_rt",
    "fit",
    "forecast",
    "nowcast",
    "read",
    "simulate",
    "smooth",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and each job start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'epifit' has no attribute {name!r}")
    from epifit import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
