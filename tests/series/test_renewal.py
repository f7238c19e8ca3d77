import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.numerics.banded import Quadratic, Rows
from tests.benchmarks import renewal
from tests.simulated import as_frame, observe, whole_days

SERIAL = {"mean": 4.8, "sd": 2.3}
GROWTH = 0.04
MEAN = 200 * np.exp(GROWTH * np.arange(98))
WEIGHTS = whole_days(SERIAL, 1)
R = 1 / (WEIGHTS @ np.exp(-GROWTH * np.arange(len(WEIGHTS))))  # Euler and Lotka


def estimate(frame, **keys):
    return epifit.estimate_rt(frame, **keys).query("method == 'renewal'").dropna(subset="rt")


def test_the_band_gives_what_dense_algebra_does():
    rng = np.random.default_rng(0)
    rows = Rows(rng.integers(0, 27, 200), rng.normal(size=(200, 4)), rng.normal(size=200))
    weights, dense = rng.random(200), np.zeros((200, 30))
    np.put_along_axis(dense, rows.first[:, None] + np.arange(4), rows.jacobian, axis=1)
    covariance = np.linalg.inv(dense.T @ (weights[:, None] * dense))
    solution = Quadratic.of_rows(30, (rows, weights)).solve()
    assert solution.step == pytest.approx(-covariance @ dense.T @ (weights * rows.residuals))
    assert solution.variances(rows) == pytest.approx(np.diag(dense @ covariance @ dense.T))


@pytest.mark.parametrize(
    "spans",
    [
        [1] * 98,
        [7] * 14,
        [14] * 7,
        [1] * 42 + [7] * 8,
        [3, 9, 4, 12, 2, 6, 13] * 2,
        [1, 1, 1, 1, 3] * 14,
    ],
    ids=["daily", "weekly", "fortnightly", "change", "irregular", "weekdays"],
)
def test_every_rhythm_gives_the_same_r(spans):
    ends = np.cumsum(spans) - 1
    reports = np.full(98, np.nan)
    reports[ends] = np.diff(np.cumsum(MEAN)[ends], prepend=0).round()
    table = estimate(as_frame(reports))
    assert len(table) >= 70 and list(table.rt) == pytest.approx([R] * len(table), abs=0.03)


def test_a_dump_and_a_strong_weekday_pattern_hardly_move_it():
    weekdays = np.array([0.1, 1.9, 1.3, 1.2, 1.2, 1.0, 0.3])
    cases = observe(MEAN, np.random.default_rng(1), 300, weekdays)
    cases[50] *= 30
    table = estimate(as_frame(cases), repair=False)
    assert list(table.rt) == pytest.approx([R] * 98, abs=0.06)


def test_intervals_cover_and_the_error_is_below_coris():
    settings = [
        (generation, lag, level, change, step, seed)
        for generation, lag in ((3, 0), (5, 4), (15, 14))
        for level in (5, 500)
        for change in ("smooth", "sudden")
        for step in (1, 7)
        for seed in range(20, 24)
    ]
    scores = pd.DataFrame([renewal.simulate(*setting) for setting in settings])
    assert 0.9 < scores.covered.mean() < 0.98 and 0.88 < scores["last day"].mean() < 0.99
    assert scores.renewal.mean() < 0.75 * scores.cori.mean()


def test_the_interval_allows_for_chance_in_transmission():
    scores = pd.DataFrame([renewal.by_chance(seed) for seed in range(60)])
    assert 0.92 <= scores.covered.mean() <= 0.98
