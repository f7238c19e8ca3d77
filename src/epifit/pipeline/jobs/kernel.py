"""Compile the numerical code ahead of the jobs that need it."""

import numpy as np

from epifit.models.engine import run
from epifit.models.library import FITTED, SEIR
from epifit.models.start import Starter
from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.observations.regions import Region
from epifit.settings.analysis import Analysis


def run_integrator() -> None:
    values = {"N": 4.0, "R0": 2.0, "incubation_days": 3.0, "infectious_days": 5.0}
    run(SEIR, values, np.ones((4, 1)), 1)
    Starter(SEIR, {*values, "initial_infectious"}).build(values | {"initial_infectious": 1.0}, 1)


def compile_kernel() -> None:
    """Fit a made-up wave, so that the kernel is compiled and cached before the jobs need it."""
    run_integrator()  # it takes longest and every fit waits for it, so it precedes even the imports
    from epifit.fitting.fit_rows import fit_region

    days = np.arange(60)
    cases = np.round(500 * np.exp(-(((days - 30) / 12) ** 2)))[None]
    dates = np.datetime64("2000-01-01") + days
    counts = Panel(
        [Region("simulated", 1e6)], dates, Period.DAY, {"cases": cases, "deaths": cases // 50}
    )
    # A command starts with `sir`, so two processes compile different functions at first.
    fit_region(
        counts,
        0,
        [FITTED[name] for name in ("seir-waves", "seir-hill")],
        Analysis(source="csv"),
        0,
    )
