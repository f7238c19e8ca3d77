"""The simulated outbreaks that the networks learn from."""

import numpy as np
import pytest

from training.lessons import choose_origins
from training.simulations import CROWDED, simulate


@pytest.fixture(scope="module")
def outbreaks():
    return simulate(300, np.random.default_rng(0))


def test_what_comes_later_does_not_choose_an_origin(outbreaks):
    """Or the networks would learn futures that are shorter, or longer, than the simulated ones."""
    weekly, chosen = outbreaks.reports.reshape(len(outbreaks.reports), -1, 7).sum(axis=2), 0
    for seed, weeks in enumerate(weekly):
        cut = 3 + seed % 40
        found = [
            [n for n in choose_origins(totals, 52, np.random.default_rng(seed)) if n < cut]
            for totals in (weeks, *(np.append(weeks[:cut], k * weeks[cut:]) for k in (0, 1000)))
        ]
        assert found[0] == found[1] == found[2]
        chosen += len(found[0])
    assert chosen > 3 * len(weekly)


def test_some_outbreaks_end_and_some_go_on_for_years(outbreaks):
    assert (outbreaks.reports >= 0).all()
    ended = outbreaks.reports[:, -365:].sum(axis=1) == 0
    assert 0.2 < ended.mean() < 0.8


def test_an_outbreak_in_a_crowd_reaches_most_people_within_weeks():
    crowded = simulate(200, np.random.default_rng(0), CROWDED)
    assert np.median(crowded.reports.argmax(axis=1)) < 42
    known = np.isfinite(crowded.population)
    shares = crowded.reports[known, :70].sum(axis=1) / crowded.population[known]
    assert 0.5 < np.median(shares) < 1
