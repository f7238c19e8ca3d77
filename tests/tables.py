"""Every table of the fits from one run. `epifit.fit` would fit again for each."""

from collections import defaultdict

import numpy as np

from epifit import api
from epifit.fitting.fit import Outbreak, fit
from epifit.pipeline import stages
from epifit.pipeline.steps import run_stage
from epifit.series.prepare import prepare
from epifit.tables import to_frame


def fit_tables(frame, **keys):
    blocks = defaultdict(list)
    for name, rows in run_stage(stages.FIT, api._open(frame, {"forecast_weeks": 0} | keys, 1)):
        blocks[name].append(rows)

    class Tables(dict):
        def __missing__(self, name):
            return to_frame(name, blocks[name])

    return Tables()


def fit_waves(frame, model, **keys):
    """Return the fit of each wave, for the tests of the optimiser itself."""
    task = api._open(frame, {"models": [model]} | keys, 1)
    outbreak = Outbreak(prepare(task.known, 0, task.analysis).likeliest, task.analysis)
    return fit(task.models[0], outbreak, np.random.default_rng(0)).parts
