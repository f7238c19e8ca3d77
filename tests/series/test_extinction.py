"""How far a silence says that no case will come."""

import numpy as np
import pytest

import epifit
from epifit.assumptions import assume
from epifit.series.estimates.extinction import IMPORT_RATES, weigh_import_rates
from epifit.series.prepare import prepare
from epifit.settings.analysis import Analysis
from epifit.sources.frame import from_frame
from tests.simulated import as_frame

FLU = Analysis.parse({"source": "csv", "disease": "influenza", "repair": False})


def weigh(weeks):
    series = prepare(from_frame(as_frame(weeks, step=7))[0], 0, FLU).likeliest
    return weigh_import_rates(series, assume(FLU).serial)


def test_sporadic_cases_give_their_own_rate():
    weeks = np.append(1, np.random.default_rng(3).poisson(0.1, 1000))
    chances = weigh(weeks)
    assert chances[0] < 1e-9
    assert chances @ IMPORT_RATES == pytest.approx(weeks.mean(), rel=0.25)


def test_each_silent_week_speaks_more_for_an_end():
    closed = [weigh([1, 4, 12, 30, 14, 5, 1] + [0] * weeks)[0] for weeks in range(9)]
    assert (np.diff(closed) > 0).all() and closed[0] < 0.25 and closed[-1] > 0.95


def test_one_quiet_week_in_a_steady_trickle_is_no_end():
    """Influenza passes on within days, so no case may follow from these. Others will come."""
    frame = as_frame([3, 2, 4, 3, 5, 2, 4, 5, 2, 9, 6, 1], step=7)
    assert epifit.smooth(frame, table="regions", disease="influenza").probability_over[0] > 0.7
    sampled = epifit.forecast(frame, table="paths", disease="influenza", models=[])
    assert np.mean(sampled.groupby("path").value.sum() == 0) < 0.25
