"""An outbreak in a closed group can rise and fall within a fortnight. All are simulated."""

import numpy as np
import pytest

import epifit
from epifit.verdicts import PROBABLE
from tests.simulated import as_frame, closed_group

KEYS = {"disease": "other", "serial_interval": {"mean": 3, "sd": 1.35}}


def after_the_peak(seed, days, r0):
    """Return the cases up to so many days after the highest, R then, and the next week's cases."""
    cases, r = closed_group(3, 1500, r0, np.random.default_rng(seed))
    stop = cases.argmax() + 1 + days
    return as_frame(cases[:stop], population=None), r[stop - 1], cases[stop : stop + 7].sum()


@pytest.mark.parametrize(("r0", "days"), [(3, 6), (4.5, 4)])
def test_an_outbreak_that_has_turned_is_not_said_to_grow(r0, days):
    runs = [after_the_peak(seed, days, r0) for seed in range(12)]
    rows = [epifit.smooth(frame, table="regions", **KEYS).iloc[0] for frame, *_ in runs]
    assert not any(row.probability_growing >= PROBABLE for row in rows)
    errors = [np.log(row.rt / r) for row, (_, r, _) in zip(rows, runs, strict=True)]
    assert np.abs(errors).mean() < 0.4


@pytest.mark.parametrize("r0", [3, 4.5])
def test_its_fall_is_carried_on_and_not_taken_for_missing_reports(r0):
    for seed in range(4):
        frame, _, coming = after_the_peak(seed, 7, r0)
        fan = epifit.forecast(frame, models=[], **KEYS).query("model == 'ensemble' & horizon == 1")
        lower, median, upper = fan.set_index("quantile").value[[0.025, 0.5, 0.975]]
        assert lower <= coming <= upper and median < 0.2 * frame.new_cases[-7:].sum()


def test_a_care_home_whose_cases_have_all_but_stopped():
    frame = as_frame([1, 0, 2, 1, 5, 9, 14, 11, 12, 7, 4, 3, 1, 1], population=120)
    row = epifit.smooth(frame, table="regions", disease="norovirus").iloc[0]
    assert row.trend in ("shrinking", "too early to tell") and row.rt_upper < 1
