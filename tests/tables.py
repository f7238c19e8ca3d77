"""Every table of the fits from one run. `epifit.fit` would fit again for each."""

from collections import defaultdict

from epifit import api
from epifit.pipeline import stages
from epifit.pipeline.steps import run_in_memory
from epifit.tables import to_frame


def fit_tables(frame, **keys):
    blocks = defaultdict(list)
    for name, rows in run_in_memory(stages.FIT, api._open(frame, {"forecast_weeks": 0} | keys, 1)):
        blocks[name].append(rows)

    class Tables(dict):
        def __missing__(self, name):
            return to_frame(name, blocks[name])

    return Tables()
