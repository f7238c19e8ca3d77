"""Every statement about the future is read from one set of paths, so none contradicts another."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epifit
from epifit.arrays import LEVELS
from epifit.forecasting import paths
from epifit.pipeline import stages
from tests import real
from tests.benchmarks.waves import run
from tests.project import CASES
from tests.project import epifit as command
from tests.simulated import as_frame, noisy_wave

TABLES = ("forecast", "wave_forecast", "paths", "outlook")


def assert_one_future(frame, **keys):
    """Return how many regions had a wave to check."""
    weeks, waves, sampled, outlook = run(frame, stages.FORECAST, *TABLES, paths=1000, **keys)
    cases = "target == 'cases'"
    for region, wave in waves.groupby("region"):
        fan = wave.pivot(index="quantile", columns="quantity", values="value")
        ahead = weeks[weeks.region == region].query(f"model == 'ensemble' and {cases}")
        ahead = ahead.pivot(index="quantile", columns="horizon", values="value")
        own = sampled.query(f"region == @region and {cases}")
        own = own.pivot(index="path", columns="horizon", values="value").to_numpy()
        assert ahead.to_numpy() == pytest.approx(
            np.quantile(own, LEVELS, 0, method="hazen"), abs=1e-3
        )
        soon = np.quantile(own[:, :4].sum(axis=1), LEVELS, method="hazen")
        assert (fan.cases_to_come >= soon - 1e-3).all()
        assert (fan.peak_height >= ahead.iloc[:, :4].max(axis=1) - 1e-3).all()
        if fan.peak_days[0.01] > 0:
            assert fan.cases_to_come[0.5] >= fan.peak_height[0.5]
        chances = outlook.query(f"region == @region and model == 'ensemble' and {cases}").iloc[0]
        higher = np.mean(own[:, 0] > round(chances.last_week))
        assert chances.probability_higher == pytest.approx(higher, abs=1e-3)
    return waves.region.nunique()


@settings(max_examples=30)
@given(
    st.floats(0.5, 9), st.floats(2, 15), st.floats(-3, 3), st.integers(5, 40),
    st.sampled_from([1, 7]), st.booleans(),
)  # fmt: skip
def test_the_weeks_the_peak_and_the_size_agree(size, width, lead, weeks, step, closed):
    days = np.arange(7 * weeks) / 7 - weeks - lead * width
    daily = np.random.default_rng(weeks).poisson(0.3 + np.exp(size) / np.cosh(days / width) ** 2)
    cases = daily.reshape(-1, step).sum(axis=1)
    people = 2.0 * cases.sum() if closed else None
    frame = as_frame(cases, step=step, population=people)
    assert_one_future(frame, forecast_weeks=6)
    if closed:
        totals = (
            epifit.forecast(frame, table="paths", forecast_weeks=26).groupby("path").value.sum()
        )
        assert totals.max() <= people


@pytest.mark.real
@pytest.mark.parametrize("end", ["2020-06-18", "2021-02-13"])
def test_they_agree_in_every_state_and_a_past_peak_is_one_week(end):
    frame = real.to_tidy(real.states("nyt", end), "nyt")
    assert assert_one_future(frame) > 40
    wave = epifit.forecast(frame, table="wave_forecast").query("quantile == 0.5")
    passed = wave.pivot(index="region", columns="quantity", values="value").query("peak_days <= 0")
    series = epifit.smooth(frame).set_index("date").groupby("region")
    assert len(passed) > 15
    for region, row in passed.iterrows():
        last = pd.Timestamp(end) + pd.Timedelta(days=row.peak_days)
        week = series.get_group(region)[:last].tail(7)
        totals = week.new_cases.sum(), week.repaired_cases.sum()
        assert any(row.peak_height == pytest.approx(total, rel=0.1) for total in totals), region


@pytest.mark.parametrize("unknown", range(7))
def test_a_past_peak_is_its_own_week_when_the_last_days_are_unknown(unknown):
    cases = (5 + 2000 * np.exp(-0.5 * ((np.arange(70) - 30) / 4) ** 2)).round()
    frame = as_frame(cases)
    wave = epifit.forecast(frame, table="wave_forecast", disease="rsv", incomplete_days=unknown)
    peak = wave.query("quantile == 0.5").set_index("quantity").value
    assert peak.peak_height == pytest.approx(cases[: 70 + int(peak.peak_days)][-7:].sum(), 0.01)


def test_coupling_gives_the_quantiles_and_keeps_the_ranks():
    sample = np.exp(np.random.default_rng(0).normal(5, 0.3, (4000, 6)).cumsum(axis=1) / 3)
    wanted = np.expm1(stats.norm.ppf(LEVELS, [[4], [6]], [[0.2], [0.5]]))
    coupled = paths.couple(sample, wanted)
    assert paths.take_quantiles(coupled[:, :2]) == pytest.approx(wanted, rel=1e-3)
    assert (coupled[:, :2].argsort(axis=0) == sample[:, :2].argsort(axis=0)).all()
    shifts = np.median(np.log(coupled / sample), axis=0)[1:]
    assert (shifts > 0).all() and (np.diff(shifts) < 0).all()


def test_beds_follow_littles_law_and_an_exponential_stay():
    steady = paths.fill_beds(np.full(3, 700.0), np.full((1, 4), 700.0), 7, 0.1, 12)
    assert steady == pytest.approx(np.full((1, 4), 100 * 0.1 * 12))
    emptying = paths.fill_beds(np.full(3, 700.0), np.zeros((1, 4)), 7, 0.1, 12)
    assert emptying[0] == pytest.approx(120 * stats.expon.sf(7 * np.arange(1, 5), scale=12))


def test_beds_and_paths_reach_the_tables_and_the_report_and_a_rerun(tmp_path):
    cases = np.random.default_rng(0).poisson(200, 91)
    flags = [
        "fit",
        "town.csv",
        "--model",
        "seir-waves",
        "--beds",
        "share=0.1,stay_days=5",
        "--paths",
        "30",
        "--out",
        "out",
    ]
    for days in (84, 91):
        as_frame(cases[:days])[["date", "new_cases"]].to_csv(tmp_path / "town.csv", index=False)
        said = " ".join(command(tmp_path, *flags).split())
    assert "beds will be occupied" in said
    sampled, weeks = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("paths", "forecast"))
    assert sampled.groupby("target").size().to_dict() == {"beds": 120, "cases": 120}
    beds = weeks.query("target == 'beds' and quantile == 0.5").value
    assert beds.iloc[0] == pytest.approx(200 * 0.1 * 5, rel=0.1)
    assert set(pd.read_csv(tmp_path / "out/issued_scores.csv").target) == {"cases"}


def test_a_path_of_deaths_runs_high_where_its_cases_do():
    table = epifit.forecast(as_frame(*noisy_wave()[1:]), table="paths").query("horizon == 4")
    both = table.pivot(index="path", columns="target", values="value")
    assert len(both) == 1000 and stats.spearmanr(both.cases, both.deaths).statistic > 0.4


def test_a_range_that_nobody_can_act_on_gives_way_to_the_next_weeks(tmp_path):
    cases = np.round(2 * np.exp(0.16 * np.arange(24)))
    as_frame(cases)[["date", "new_cases"]].to_csv(tmp_path / "new.csv", index=False)
    early = command(tmp_path, "fit", "new.csv", "--counts", "new", "--disease", "other")
    assert "too early to tell how big it will get. The next four weeks" in " ".join(early.split())
    late = command(tmp_path, "fit", str(CASES / "closed-population.csv"), "--population", "3000")
    assert "too early to tell how" not in " ".join(late.split())


def winters(last=1.0):
    """Return five years of weekly counts that end on a rise, with the last week scaled."""
    dates = pd.date_range(end="2023-12-31", periods=260, freq="7D")
    means = 30 + 5000 * np.exp(5 * np.cos(2 * np.pi * (dates.day_of_year - 35) / 365.25) - 5)
    cases = np.random.default_rng(0).poisson(means)
    cases[-1] *= last
    return pd.DataFrame({"date": dates, "new_cases": cases})


def test_a_doubted_last_week_stays_in_the_season_and_in_its_total():
    frame = winters(last=0.3)
    result = epifit.analyse(frame, models="seir-waves", disease="influenza")
    opening = pd.Timestamp(result.table("peak_forecast").query("quantity == 'week'").level.min())
    total = frame.new_cases[frame.date >= opening].sum()
    said = " ".join(repr(result).split())
    assert "reports still to come" in said and f"and {total:,} in this season" in said


@pytest.mark.real
def test_a_peak_above_every_weeks_median_is_explained():
    result = epifit.analyse(real.real_frame("nyt", ["Georgia"], "2020-06-18"), disease="covid-19")
    assert "still to come" in repr(result) and "peak in different weeks" in repr(result)


def test_one_season_serves_regions_with_winters_months_apart():
    weeks, rng = np.arange(52 * 6), np.random.default_rng(1)
    means = [
        20 + 900 * np.exp(4 * np.cos(2 * np.pi * (weeks - top) / 52.18) - 4) for top in (42, 50)
    ]
    frame = as_frame(rng.poisson(means), step=7, population=None)
    seasons = epifit.detect(frame, table="seasons").groupby("region").start_date.last()
    peaks = epifit.forecast(frame, table="peak_forecast").query("quantity == 'week'")
    opening = pd.to_datetime(peaks.groupby("region")["level"].first())
    assert len(seasons) == len(opening) == 2 and seasons.nunique() == opening.nunique() == 1
    assert 0 <= (opening.iloc[0] - seasons.iloc[0]).days < 7


def test_a_learned_dip_lowers_the_forecast_of_the_holiday_week():
    dates = pd.date_range(end="2023-12-17", periods=260, freq="7D")
    closed = (dates.month == 12) & (dates.day > 26) | (dates.month == 1) & (dates.day < 5)
    cases = np.random.default_rng(0).poisson(np.where(closed, 1000, 2000))
    table = epifit.forecast(pd.DataFrame({"date": dates, "new_cases": cases}), models=[])
    medians = table.query("model == 'ensemble' and quantile == 0.5").value.to_numpy()
    assert medians[1] < 0.75 * medians[3] and medians[3] == pytest.approx(2000, rel=0.2)
