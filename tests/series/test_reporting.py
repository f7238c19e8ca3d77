"""Changes in reporting, holidays, testing and wild last reports are not taken for transmission."""

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.errors import EpifitError
from epifit.sources.frame import to_tidy
from tests import real
from tests.simulated import START, as_frame, observe


def headline(frame, **keys):
    return epifit.smooth(frame, table="regions", disease="covid-19", **keys).iloc[0]


def falling(seed, days=70, level=3000):
    return observe(level * np.exp(-0.025 * np.arange(days)), np.random.default_rng(seed), 200)


@pytest.mark.parametrize("times", [2.5, 0.4])
@pytest.mark.parametrize("step", [1, 7])
def test_a_new_case_definition_leaves_the_estimates_as_they_were(times, step):
    plain = falling(1, 84)
    changed = np.round(plain * np.where(np.arange(84) >= 63, times, 1))
    truth, told = (
        as_frame(own.reshape(-1, step).sum(axis=1), step=step, start=START + step - 1)
        for own in (np.round(times * plain), changed)
    )
    keys = {"reporting_changes": str(START + 63)}
    row, right = headline(told, **keys), headline(truth)
    assert row.rt == pytest.approx(right.rt, abs=0.03) and row.trend == "shrinking"
    assert row.cases == changed.sum() and "reporting_change" in row.warnings
    fits = (
        epifit.fit(own, models="seir-waves", table="fitted", **given).query("target == 'cases'")
        for own, given in ((told, keys), (truth, {}))
    )
    assert np.median(np.divide(*(own.value.to_numpy() for own in fits))) == pytest.approx(1, 0.15)
    ahead = (
        epifit.forecast(own, models=[], table="outlook", **given)["median"][0]
        for own, given in ((told, keys), (truth, {}))
    )
    assert np.divide(*ahead) == pytest.approx(1, 0.1)


def test_dates_outside_the_data_change_nothing():
    frame, far = as_frame(falling(2)), ["2001-01-01", "2040-01-01"]
    assert headline(frame, reporting_changes=far, holidays=far).equals(headline(frame))


@pytest.mark.parametrize("seed", range(3))
def test_listed_holidays_make_no_fall(seed):
    cases, days = observe(np.full(70, 900.0), np.random.default_rng(seed), 300), [30, 31, 68, 69]
    truth = headline(as_frame(cases)).weekly_change
    cases[days] = np.round(0.3 * cases[days])
    told = headline(as_frame(cases), holidays=[str(START + day) for day in days], incomplete_days=0)
    untold = headline(as_frame(cases), incomplete_days=0)
    assert abs(told.weekly_change - truth) < 0.06 and untold.weekly_change - truth < -0.12
    assert told.rt_lower < 1 < told.rt_upper and "holiday" in told.warnings


def weeks_to_christmas(years, dip):
    dates = pd.date_range(end="2023-12-31", periods=52 * years + 20, freq="7D")
    closed = [
        sum(
            (d.month, d.day) >= (12, 24) or (d.month, d.day) <= (1, 2)
            for d in pd.date_range(end=end, periods=7)
        )
        for end in dates
    ]
    mean = 2000 * (1 + 0.5 * np.sin(np.arange(len(dates)) / 11)) * dip ** (np.array(closed) / 7)
    return pd.DataFrame({"date": dates, "new_cases": np.random.default_rng(0).poisson(mean)})


def test_a_dip_at_the_turn_of_the_year_is_learned_from_past_years():
    thin, plain = (headline(weeks_to_christmas(4, dip)) for dip in (0.5, 1))
    assert thin.latest_daily == pytest.approx(plain.latest_daily, 0.08)
    assert "holiday" in thin.warnings and "holiday" not in plain.warnings


@pytest.mark.parametrize("dip", [0.25, 0.65])
def test_a_year_whose_dip_is_unlike_the_others_makes_no_trend_in_january(dip):
    dates = pd.date_range(end="2024-01-14", periods=52 * 5, freq="7D")
    closed = ((dates.month == 12) & (dates.day >= 28)) | ((dates.month == 1) & (dates.day <= 3))
    mean = 2000 * np.where(closed, np.where(dates > "2023-06", dip, 0.4), 1)
    frame = pd.DataFrame({"date": dates, "new_cases": np.random.default_rng(0).poisson(mean)})
    assert headline(frame).trend == "no clear trend"


def test_without_past_years_it_is_doubted():
    frame = weeks_to_christmas(0, 0.7)
    assert "maybe_holiday" in headline(frame).warnings and headline(frame).trend != "shrinking"
    assert headline(frame, incomplete_days=0).trend == "shrinking"


@pytest.mark.real
def test_bavaria_at_christmas_is_not_called_shrinking():
    counts = real.agency_counts("rki-flu.tsv", where={"Altersgruppe": "00+"}).choose(["Bayern"])
    row = headline(to_tidy(counts, "csv"), end="2025-12-28")
    assert row.trend != "shrinking" and "maybe_holiday" in row.warnings


@pytest.mark.parametrize(("test_growth", "warned"), [(0.045, True), (0.0, False)])
@pytest.mark.parametrize("totals", [False, True])
def test_positivity_stands_beside_the_cases(test_growth, warned, totals, tmp_path):
    rng, days = np.random.default_rng(4), np.arange(70)
    tests = observe(4000 * np.exp(test_growth * days), rng, 300)
    cases = rng.binomial(tests.astype(int), 0.2 * np.exp(-0.02 * days))
    columns = {"total_tests": tests.cumsum()} if totals else {"tests": tests}
    table = pd.DataFrame({"date": START + days, "new_cases": cases} | columns)
    table.to_csv(tmp_path / "lab.csv", index=False, float_format="%d")
    row = headline(epifit.read(tmp_path / "lab.csv"))
    assert row.positivity == pytest.approx(cases[-7:].sum() / tests[-7:].sum())
    assert row.positivity_growth_rate == pytest.approx(-0.02, abs=0.006)
    assert row.positivity_trend == "shrinking" and ("testing_changed" in row.warnings) == warned


def test_a_bad_cell_among_the_tests_stops_only_a_user_who_named_them(tmp_path):
    table = pd.DataFrame({"date": START + np.arange(900), "new_cases": 5, "tests": "80"})
    table.loc[880, "tests"] = "pending?"
    table.to_csv(path := tmp_path / "lab.csv", index=False)
    assert epifit.read(path).new_cases.sum() == 4500
    with pytest.raises(EpifitError, match="pending"):
        epifit.read(path, columns={"tests": "tests"})


@pytest.mark.parametrize(("column", "growth"), [("new_admissions", 0.07), ("new_tests", 0.1)])
def test_admissions_and_tests_check_the_r0(column, growth):
    days = np.minimum(np.arange(60), 45)
    frame = as_frame(np.round(3 * np.exp(0.15 * days)))
    assert not headline(frame).R0_note
    frame[column] = np.round((1000 if column == "new_tests" else 2) * np.exp(growth * days))
    assert "Testing may have risen" in headline(frame).R0_note


@pytest.mark.parametrize("unit", ["concentration", "percent", "rate", "count"])
@pytest.mark.parametrize("seed", range(3))
def test_one_wild_last_value_is_doubted_in_any_unit(unit, seed):
    values = np.round(4 * np.exp(np.random.default_rng(seed).normal(0, 0.2, 40)), 1)
    frame = as_frame(np.round(values) if unit == "count" else values, population=None)
    frame = frame.assign(unit=unit)
    assert "maybe" not in headline(frame).warnings
    frame.loc[39, "new_cases"] = 60
    row = headline(frame)
    assert "maybe_backlog" in row.warnings and row.trend != "growing"
    assert "maybe" not in headline(frame, backlogs=[]).warnings


@pytest.mark.real
def test_the_trend_and_r_never_differ_without_a_word():
    rows = pd.concat(
        epifit.smooth(real.real_frame("nyt", end=end), table="regions")
        for end in ("2020-04-12", "2020-07-24", "2021-01-14")
    )
    sign = rows.trend.map({"growing": 1, "shrinking": -1})
    against = (sign * (rows.rt - 1) < 0) | (sign * rows.growth_rate < 0)
    surer = (rows.trend == "no clear trend") & ((rows.rt_lower > 1) | (rows.rt_upper < 1))
    assert against.any() and surer.any()
    assert (rows.warnings.str.contains("signs_differ") == (against | surer)).all()
