import numpy as np
import pandas as pd
import pytest
import scoringrules
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epifit
from epifit.arrays import LEVELS
from epifit.forecasting import ensemble, regional, tasks
from epifit.forecasting.quantiles import forecast_baseline
from epifit.forecasting.scores import weighted_interval_score
from epifit.models.library import FITTED
from epifit.sources.frame import to_tidy
from tests.real import agency_counts, real_frame
from tests.simulated import as_frame, noisy_wave

WAVES = [noisy_wave(seed, 140, r) for seed, r in enumerate((1.6, 2.0, 2.4))]
FRAME = as_frame([cases for _, cases, _ in WAVES], [deaths for _, _, deaths in WAVES])
MODELS = ["seir", "seir-waves"]
KEYS = ["region", "model", "target", "origin_date", "horizon"]


def assert_sound(forecast):
    values = forecast.value.to_numpy().reshape(-1, 23)
    assert list(forecast["quantile"][:23]) == pytest.approx(LEVELS)
    assert np.isfinite(values).all() and values.min() >= 0 and (np.diff(values) >= 0).all()
    assert ((forecast.target_end_date - forecast.origin_date).dt.days == 7 * forecast.horizon).all()


def test_every_model_forecasts_cases_and_deaths():
    forecast = epifit.forecast(FRAME, models=list(FITTED), end="2020-06-01")
    assert_sound(forecast)
    assert len(forecast) == 3 * (len(FITTED) + 2) * 2 * 4 * 23


def test_the_true_model_foresees_the_truth():
    truth = WAVES[1][0]
    forecast = epifit.forecast(FRAME, regions="Simulated 1", models="seir", end="2020-05-30")
    medians = forecast.query("model == 'seir' and quantile == 0.5 and target == 'cases'").value
    assert list(medians) == pytest.approx(truth.cases[91:119].reshape(4, 7).sum(axis=1), rel=0.1)


@settings(max_examples=25)
@given(
    st.lists(st.one_of(st.just(0), st.integers(-50, 5000)), min_size=1, max_size=60),
    st.sampled_from([1, 7]),
    st.sampled_from([1e6, None]),
)
def test_any_series_has_a_sound_ensemble(counts, step, population):
    frame = as_frame([40, *counts, 30], step=step, population=population)
    forecast = epifit.forecast(frame, models=["seir-waves", "sir"], forecast_weeks=6)
    assert_sound(forecast)
    assert set(forecast.query("model == 'ensemble'").horizon) == {1, 2, 3, 4, 5, 6}


def test_later_data_change_no_forecast():
    changed = FRAME.copy()
    later = changed.date > "2020-05-16"
    changed.loc[later, ["new_cases", "new_deaths"]] = np.random.default_rng(0).integers(
        -900, 9000, (later.sum(), 2)
    )
    first, second = (
        epifit.backtest(frame, "2020-05-02", "2020-05-16", table="backtest", models=MODELS)
        for frame in (FRAME, changed)
    )
    assert first.origin_date.nunique() == 3
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize("window", [{}, {"last_weeks": 6}])
def test_a_backtests_forecast_is_that_of_a_run_that_ends_there(window):
    past = epifit.backtest(
        FRAME, "2020-04-04", "2020-07-11", table="backtest", models=MODELS, **window
    )
    live = epifit.forecast(FRAME, end="2020-07-04", models=MODELS, **window)
    pd.testing.assert_frame_equal(
        past[past.origin_date == "2020-07-04"].reset_index(drop=True), live, check_exact=True
    )


def test_wis_is_that_of_scoringrules():
    rng = np.random.default_rng(0)
    quantiles, truth = np.sort(rng.gamma(2, 50, (200, 23))), rng.gamma(2, 60, 200)
    theirs = 2 * np.mean(
        [
            scoringrules.quantile_score(truth, q, level)
            for q, level in zip(quantiles.T, LEVELS, strict=True)
        ],
        axis=0,
    )
    assert weighted_interval_score(quantiles, truth) == pytest.approx(theirs)
    # Bracher and others' own form: weighted intervals, and half the median's error.
    alphas = 2 * LEVELS[:11]
    intervals = sum(
        a / 2 * scoringrules.interval_score(truth, quantiles[:, n], quantiles[:, -1 - n], a)
        for n, a in enumerate(alphas)
    )
    assert theirs == pytest.approx((intervals + np.abs(truth - quantiles[:, 11]) / 2) / 11.5)


def test_scores_follow_from_the_backtest_and_the_reported_counts():
    arguments = FRAME, "2020-05-02", "2020-07-11"
    table = epifit.backtest(*arguments, table="backtest", models=MODELS).query("target == 'cases'")
    weekly = FRAME.set_index("date").groupby("region").new_cases.rolling(7).sum().rename("truth")
    table = table.join(weekly, on=["region", "target_end_date"]).dropna()
    gap, level = table.truth - table.value, table["quantile"]
    wis = (2 * np.maximum(level * gap, (level - 1) * gap)).groupby(table.model).mean()
    fan = (
        table.query("model == 'ensemble'")
        .pivot(index=[*KEYS, "truth"], columns="quantile", values="value")
        .reset_index()
    )
    row = (
        epifit.backtest(*arguments, models=MODELS)
        .query("model == 'ensemble' and target == 'cases' and horizon == 'all'")
        .iloc[0]
    )
    assert (row.n, row.wis, row.relative_wis) == pytest.approx(
        (len(fan), wis.ensemble, wis.ensemble / wis.baseline)
    )
    assert row.mae == pytest.approx((fan.truth - fan[0.5]).abs().mean())
    assert row.coverage_50 == pytest.approx(fan.truth.between(fan[0.25], fan[0.75]).mean())
    assert row.coverage_95 == pytest.approx(fan.truth.between(fan[0.025], fan[0.975]).mean())


def test_the_baseline_spreads_like_a_random_walk():
    rng = np.random.default_rng(0)
    totals = 1e5 + np.cumsum(rng.normal(0, 100, 5000))
    quantiles = forecast_baseline(totals, 4, rng)
    assert quantiles[:, 11] == pytest.approx(totals[-1])
    assert (quantiles[:, 17] - totals[-1]) == pytest.approx(
        stats.norm.ppf(0.8) * 100 * np.sqrt([1, 2, 3, 4]), rel=0.07
    )
    assert forecast_baseline(np.array([500.0, 10]), 1, rng).min() == 0


def test_the_chance_of_a_higher_week():
    cases = "model == 'ensemble' and target == 'cases'"
    outlook = epifit.forecast(FRAME, table="outlook", models="seir-waves", end="2020-04-20")
    assert (outlook.query(cases).probability_higher > 0.7).all()
    outlook = epifit.forecast(FRAME, table="outlook", models="seir-waves", regions="Simulated 1")
    assert (outlook.query(cases).probability_higher < 0.3).all()


@pytest.mark.real
def test_the_flusight_export():
    frame, keys = real_frame("flusight", ["Alabama"], "2024-01-10"), {"models": "seir-waves"}
    hub = epifit.forecast(frame, table="hubverse", **keys)
    assert set(
        zip(hub.reference_date.astype(str), hub.target, hub.location, hub.output_type, strict=True)
    ) == {("2024-01-13", "wk inc flu hosp", "01", "quantile")}
    assert ((hub.target_end_date - hub.reference_date).dt.days == 7 * hub.horizon).all()
    assert list(hub.value) == list(
        epifit.forecast(frame, **keys).query("model == 'ensemble'").value.round()
    )


@pytest.mark.real
def test_on_a_season_that_it_never_saw_the_ensemble_beats_simpler_forecasts(monkeypatch):
    """German influenza is never trained on, and this season lies after all training data."""
    frame = to_tidy(agency_counts("rki-flu.tsv", where={"Altersgruppe": "00+"}), "csv")

    def score():
        scores = epifit.backtest(frame, "2025-10-04", "2026-04-25", models=[], disease="influenza")
        return scores.query("model == 'ensemble' and horizon == 'all'").iloc[0]

    # Both scores pool the same regions' fits.
    each, found = tasks.backtest, {}
    monkeypatch.setattr(
        tasks, "backtest", lambda task, n: found.get(n) or found.setdefault(n, each(task, n))
    )
    row = score()
    assert not row.in_training and row.relative_wis <= 0.7
    assert 0.88 <= row.coverage_95 <= 0.99
    monkeypatch.setattr(ensemble, "blend", lambda growth, *_: growth)
    assert row.wis < 0.9 * score().wis  # the learned members earn their place


def test_a_fault_in_one_regions_forecast_is_reported_and_stops_no_other(monkeypatch):
    real = regional.take_history
    monkeypatch.setattr(
        regional, "take_history", lambda s: 1 / 0 if s.region.name[-1] == "0" else real(s)
    )
    with pytest.warns(UserWarning, match="Simulated 0 is left out: internal error"):
        table = epifit.forecast(as_frame([[50] * 30, [80] * 30], step=7), models="seir-waves")
    assert set(table.region) == {"Simulated 1"}


@pytest.mark.parametrize("days", range(10, 24))
def test_a_young_file_whose_last_days_are_unknown_is_forecast(days):
    frame = as_frame(np.round(2 * 1.15 ** np.arange(days)))
    fans = epifit.forecast(frame, models=[], disease="covid-19", incomplete_days=2)
    assert fans.query("model == 'ensemble'").horizon.nunique() == 4
