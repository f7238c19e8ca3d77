import numpy as np
import pytest

from epifit.forecasting.members import Tuning, forecast_cases
from epifit.forecasting.snapshot import SNAPSHOT


def flat_regions(rates):
    """Each region has had 10,000 cases a week throughout, at these relative rates."""
    snapshots = np.zeros((1, len(rates)), SNAPSHOT)
    snapshots["weeks"], snapshots["population"] = 10_000, 1e7 / np.array(rates)
    return snapshots


def test_a_high_region_is_drawn_toward_the_others_only_where_they_are_alike():
    alike, apart = (
        forecast_cases(flat_regions(rates), 4, Tuning())[0, :, -1]
        for rates in ([0.9, 0.95, 1, 1.1, 3], [0.001, 0.02, 1, 3, 40])
    )
    assert alike[-1] < 8000 and alike[2] == pytest.approx(10_000)
    assert apart == pytest.approx(10_000, rel=0.01)
