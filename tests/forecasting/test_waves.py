import numpy as np
import pandas as pd
import pytest

import epifit
from tests import real
from tests.project import CASES, ROOT
from tests.simulated import as_frame, noisy_wave

RISE = np.random.default_rng(0).normal(1, 0.03, 16) * 90 / (1 + np.exp(-0.6 * (np.arange(16) - 12)))


def wave(frame, **keys):
    rows = epifit.forecast(frame, table="wave_forecast", **keys)
    return rows.pivot(index="quantile", columns="quantity", values="value")


def weeks(frame, **keys):
    rows = epifit.forecast(frame, models=[], **keys).query(
        "model == 'ensemble' and target == 'cases'"
    )
    return rows.pivot(index="quantile", columns="horizon", values="value")


@pytest.mark.parametrize("lead", [-21, -7, 14])
def test_the_intervals_hold_a_simulated_waves_peak_and_size(lead):
    truth, cases, _ = noisy_wave(days=300)
    stop = round(truth.peak_day) + lead
    fan = wave(as_frame(cases[:stop], population=None))
    totals = cases[stop % 7 :][:280].reshape(-1, 7).sum(axis=1)
    ahead = 7 * (totals.argmax() + 1 - stop // 7)
    assert (fan.diff().dropna() >= 0).all(axis=None)
    for name, value in (
        ("peak_days", ahead),
        ("peak_height", totals.max()),
        ("cases_to_come", cases[stop:].sum()),
    ):
        assert fan[name][0.025] <= value <= fan[name][0.975]
    assert (fan.peak_days[0.5] < 0) == (lead > 0)


@pytest.mark.parametrize("step, days", [(7, 7), (1, 3), (1, 10)])
def test_the_peak_is_no_lower_than_an_incomplete_week_already_is(step, days):
    totals = np.array([7, 7, 14, 21, 42, 63, 70, 70, 70, 168])
    cases = totals if step == 7 else np.repeat(totals // 7, 7)
    assert wave(as_frame(cases, step=step), incomplete_days=days).peak_height.min() >= 168


def test_where_there_is_no_wave_it_says_so():
    with pytest.warns(UserWarning, match="no wave is under way"):
        assert wave(as_frame(np.random.default_rng(0).poisson(200, 80), step=7)).empty


def test_a_ship_has_no_more_cases_than_people():
    frame = epifit.read(CASES / "closed-population.csv", population=3000)
    left, fan = 3000 - frame.new_cases.sum(), weeks(frame)
    assert fan.loc[0.5].sum() <= left and wave(frame).cases_to_come.max() <= left


@pytest.mark.xfail(strict=True, reason="weeks 3 and 4 get about half of what came")
def test_a_ship_where_every_case_is_found_is_forecast_closely():
    fan = weeks(epifit.read(CASES / "closed-population.csv", population=3000))
    assert fan.loc[0.5].tolist() == pytest.approx([743, 704, 366, 166], rel=0.3)


def test_after_a_long_silence_it_is_over_and_the_forecast_agrees():
    frame = epifit.read(CASES / "outbreak-over.csv")
    assert epifit.smooth(frame, table="regions", disease="covid-19").probability_over[0] > 0.99
    assert not weeks(frame).loc[:0.975].any(axis=None)


def test_the_chance_that_it_is_over_is_nishiuras():
    """Five cases, and a serial interval that has a fifth of its mass beyond their age."""
    serial = {"days": [0, 0.4, 0.4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.2]}
    row = epifit.smooth(
        as_frame([1, 1, 1, 1, 1] + [0] * 5), table="regions", serial_interval=serial, repair=False
    )
    assert row.probability_over[0] == pytest.approx((1 + 0.2 / 0.5) ** -2.5, abs=1e-3)


@pytest.mark.parametrize("unit", ["percent", "rate", "concentration"])
def test_other_units_are_forecast_in_their_own(unit):
    table = pd.DataFrame({"date": pd.date_range("2024-01-06", periods=16, freq="7D"), "x": RISE})
    frame = epifit.read(table, columns={"cases": "x"}, unit=unit)
    fan, peak = weeks(frame), wave(frame)
    assert fan[1][0.5] == pytest.approx(RISE[-1], rel=0.3)
    assert (max(fan.max(axis=None), peak.peak_height.max()) <= 100) == (unit == "percent")
    assert ("cases_to_come" in peak) == (unit == "rate")


def test_a_months_horizon_is_a_month():
    dates = pd.date_range("2015-01-31", periods=62, freq="ME")
    cases = (100 * np.exp(1.5 * np.sin(np.arange(66) * np.pi / 6))).round()
    rows = epifit.forecast(pd.DataFrame({"date": dates, "new_cases": cases[:62]}), models=[])
    rows = rows.query("model == 'ensemble' and quantile == 0.5")
    assert rows.target_end_date.tolist() == [*pd.date_range("2020-03-31", periods=4, freq="ME")]
    assert np.abs(rows.value - cases[62:]).mean() < np.abs(cases[61] - cases[62:]).mean()


def test_people_ill_are_forecast_as_people_ill():
    frame = epifit.read(ROOT / "data/example/boarding-school.csv", counts="active", population=763)
    fan = weeks(frame, disease="influenza")
    assert fan[1][0.5] < 20 and fan.max(axis=None) <= 763
    assert fan[4][0.975] < 20  # nearly all the boys have had it
    at_the_peak = weeks(frame[frame.date <= "1978-01-28"], disease="influenza")
    assert at_the_peak[1][0.025] < frame.new_cases.tail(7).mean() < at_the_peak[1][0.975] < 763
    assert at_the_peak[4][0.5] < 20


def test_a_backtest_scores_the_wave():
    frame = as_frame(noisy_wave(days=250)[1])
    scores = epifit.backtest(frame, "2020-05-16", "2020-07-04", table="wave_scores")
    assert len(scores) == 3 and (scores.n == 8).all() and scores.coverage_95.min() >= 0.75


@pytest.mark.real
@pytest.mark.parametrize("end", ["2024-12-14", "2025-03-15"])
def test_the_wave_and_the_season_have_one_peak(end):
    frame = real.real_frame("flusight", ["Ohio"], end)
    season = epifit.forecast(frame, table="peak_forecast").groupby("quantity")
    fan, chances = wave(frame), season.get_group("week").set_index("level").value
    assert fan.peak_height.tolist() == season.get_group("height").value.tolist()
    middle = pd.Timestamp((chances.cumsum() >= 0.5).idxmax())
    assert fan.peak_days[0.5] == (middle - pd.Timestamp(end)).days


@pytest.mark.real
@pytest.mark.parametrize("end", ["2022-08-06", None])
def test_new_yorks_covid_has_no_season(end):
    assert epifit.forecast(real.real_frame("nyt", ["New York"], end), table="peak_forecast").empty


def test_erviss_is_downloaded_and_read_by_indicator_and_age(server, tmp_path):
    rows = [
        f"primary care syndromic,{country},2024-W{week:02},{kind}consultationrate,{age},{value}"
        for country in ("Malta", "Nowhere")
        for week in range(1, 9)
        for kind, age, value in (("ILI", "total", 1.5), ("ILI", "0-4", 2.5), ("ARI", "total", 3.5))
    ]
    header = "survtype,countryname,yearweek,indicator,age,value"
    server.files["/erviss/ILIARIRates.csv"] = "\n".join([header, *rows, ""]).encode()
    keys = {"mirror": server.url, "data_dir": tmp_path}
    for where, value in (({}, 1.5), ({"age": "0-4"}, 2.5), ({"indicator": "ARI"}, 3.5)):
        frame = epifit.read("erviss", where=where, **keys)
        assert set(frame.new_cases) == {value} and frame.date.max() == pd.Timestamp("2024-02-25")
    assert frame.groupby("region").unit.first().tolist() == ["percent", "rate"]
    assert len(server.requests) == 1
    with pytest.raises(epifit.EpifitError, match="finds no age '5-9'"):
        epifit.read("erviss", where={"age": "5-9"}, **keys)
