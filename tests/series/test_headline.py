"""The first line of a report: the trend, R now, and the doubts about the newest reports."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epifit
from epifit.verdicts import PHRASES
from tests.benchmarks import trend
from tests.project import CASES
from tests.project import epifit as command
from tests.real import real_counts, real_frame
from tests.simulated import WEEKDAYS, as_frame, observe


def case(name):
    return epifit.read(CASES / f"{name}.csv", counts="new").assign(population=1e7)


def headline(frame, **keys):
    return epifit.smooth(frame, table="regions", **keys).iloc[0]


def next_week(frame, target="cases", **keys):
    outlook = epifit.forecast(frame, table="outlook", models="seir-waves", **keys)
    return outlook[(outlook.model == "ensemble") & (outlook.target == target)].iloc[0]


def test_a_weekly_surge_is_not_erased():
    row = headline(case("weekly-surge"))
    assert (row.trend, row.rt_method, row.last_reported) == ("growing", "renewal", 10_127)
    assert row.rt == pytest.approx(3, abs=0.5) and row.doubling_days < 4
    assert next_week(case("weekly-surge"))["median"] > 10_127


@pytest.mark.parametrize(
    ("name", "truth", "days"),
    [("last-days-incomplete", 1.2, 5), ("partial-last-week", 1.15, 7), ("holiday", 1.0, 4)],
)
def test_a_fall_that_may_be_reports_to_come_is_in_doubt_until_a_key_settles_it(name, truth, days):
    frame = case(name)
    row = headline(frame)
    assert row.trend != "shrinking" and row.rt_lower < 0.8 and row.rt_upper > truth
    assert "maybe_incomplete" in row.warnings and "`incomplete_days" in row.detail
    fit = epifit.fit(frame, models="seir-waves").iloc[0]
    assert "newest_in_doubt" in fit.warnings and fit.R_last_lower < 1 <= truth < fit.R_last_upper

    told = headline(frame, incomplete_days=days)
    assert told.warnings == "incomplete" and told.rt == pytest.approx(truth, abs=0.05)
    whole = headline(frame, incomplete_days=0)
    assert "maybe" not in whole.warnings and whole.rt_upper < 1
    wide, low, high = (next_week(frame, incomplete_days=n) for n in (None, 0, days))
    assert wide.lower < low["median"] < high["median"] < wide.upper


def test_an_unreported_week_is_no_fall():
    row = headline(case("weekly-last-zero"))
    assert (row.trend, row.warnings) == ("no clear trend", "unreported")
    assert row.rt == pytest.approx(1, abs=0.05) and 0.2 < row.probability_growing < 0.8


def test_a_dump_of_deaths_is_named_and_can_be_marked():
    frame = case("death-dump")
    assert "`backlogs: [2021-10-20]`" in headline(frame).detail
    doubted, marked = (next_week(frame, "deaths", backlogs=b) for b in (None, "2021-10-20"))
    assert 150 < doubted["median"] < 300 and doubted.upper > 750
    assert marked["median"] == pytest.approx(200, rel=0.15) and marked.upper < 500
    assert "maybe" not in headline(frame, backlogs="2021-10-20").warnings
    assert next_week(frame, "deaths", backlogs=[])["median"] > 500


def test_a_late_report_among_strays_is_one_sum():
    table = epifit.estimate_rt(case("late-report-strays")).dropna(subset="rt")
    assert len(table) > 150 and table.rt.between(0.95, 1.05).all()


def test_a_change_to_weekly_reports_is_no_surge():
    frame = case("daily-to-weekly")
    row = headline(frame)
    assert row.trend == "no clear trend" and "764 spread over 7 days" in row.detail
    assert next_week(frame)["median"] == pytest.approx(816, rel=0.15)


def test_counting_that_has_just_begun_shows_no_trend():
    row = headline(case("opening-flat"))
    assert row.trend == "too early to tell" and row.rt_lower < 1 < row.rt_upper


def test_an_outbreak_that_is_over_is_called_so():
    row = headline(case("outbreak-over"))
    assert row.trend == "no recent cases" and "no case for 47 days" in row.detail
    assert np.isnan(row.rt)


@pytest.mark.parametrize(("step", "jump"), [(1, [1500]), (1, [400, 800, 1600]), (7, [4000])])
def test_a_jump_is_read_both_ways(step, jump):
    usual = np.random.default_rng(3).poisson(100 * step, 84 // step)
    frame = as_frame([*usual, *jump], step=step)
    row = headline(frame)
    assert row.warnings == "maybe_backlog" and row.trend != "shrinking"
    assert row.rt_lower < 1.02 and row.rt_upper > 2
    assert row.last_reported == sum([*usual, *jump][-7 // step :])
    assert headline(frame, backlogs=[]).rt > 1.5
    marked = headline(frame, backlogs=list(frame.date[-len(jump) :]))
    assert marked.rt == pytest.approx(1, abs=0.1) and marked.trend == "no clear trend"


def test_the_trend_rests_on_no_period():
    frame = as_frame(50 * 2 ** (np.arange(70) / 14) * WEEKDAYS[np.arange(70) % 7])
    rows = [headline(frame, serial_interval={"mean": mean, "sd": 2}) for mean in (3, 15)]
    assert rows[0].probability_growing == rows[1].probability_growing > 0.95
    assert rows[0].doubling_days == pytest.approx(14, rel=0.05) and rows[1].rt > rows[0].rt + 0.5


def test_steady_counts_seldom_get_a_trend_or_a_doubt():
    rng = np.random.default_rng(5)
    cases = [observe(np.full(70, level), rng) for level in (3.0, 30.0, 3000.0) for _ in range(30)]
    table = epifit.smooth(as_frame(cases), table="regions")
    assert table.trend.isin(["growing", "shrinking"]).mean() < 0.08
    assert table.warnings.str.contains("maybe").mean() < 0.08


@given(
    st.lists(st.one_of(st.just(0), st.just(np.nan), st.integers(-50, 50_000)), max_size=70),
    st.sampled_from([1, 7]),
    st.sampled_from([None, 3]),
)
def test_any_series_gets_a_verdict(counts, step, incomplete):
    frame = as_frame([5, 9, 4, 7, *counts], step=step)
    row = headline(frame, incomplete_days=incomplete)
    assert row.trend in PHRASES and not row.rt_lower > row.rt and not row.rt > row.rt_upper
    assert (row.trend == "growing") == (row.probability_growing >= 0.95)
    assert (row.trend == "shrinking") == (row.probability_growing <= 0.05)


def test_the_terminal_leads_with_the_trend_and_its_doubt(tmp_path):
    said = command(tmp_path, "fit", CASES / "holiday.csv")
    assert said.index("no clear trend") < said.index("reports still to come") < said.index("R now")


@pytest.mark.real
@pytest.mark.parametrize(
    ("source", "region", "end"),
    [("nyt", "New York", "2020-03-21"), ("jhu-global", "South Africa", "2021-11-27")],
)
def test_real_weekly_surges_are_growing(source, region, end):
    weekly = trend.by_week(real_counts(source, [region], end))
    row = headline(as_frame(weekly["cases"], step=7))
    assert row.trend != "shrinking" and row.probability_growing > 0.5 and row.rt > 1.5


@pytest.mark.real
@pytest.mark.parametrize("end", ["2024-05-25", "2024-08-31"])
def test_texas_stopped_reporting(end):
    assert headline(real_frame("flusight", ["Texas"], end)).trend == "reporting lapsed"


@pytest.mark.real
def test_georgias_april_peak_is_not_past():
    summary = epifit.fit(real_frame("jhu-states", ["Georgia"], "2020-06-18"), start="2020-03-03")
    assert "past" not in set(summary.peak_status)
    summary = epifit.fit(real_frame("nyt", ["New York"], "2020-06-18"), models="seir-waves")
    assert summary.peak_status[0] == "past"


@pytest.mark.real
def test_a_peak_whose_interval_goes_beyond_the_data_is_not_past():
    frame = real_frame("nyt", ["Utah"], "2020-08-03")
    row = epifit.fit(frame, models="seir").iloc[0]
    assert row.peak_date < frame.date.max() < row.peak_upper
    assert row.peak_status == "unconfirmed"


@pytest.mark.real
def test_a_season_that_has_not_begun_is_not_given_last_winters_peak(tmp_path):
    real_frame("flusight", ["United States"], "2025-07-19").to_csv(tmp_path / "us.csv", index=False)
    said = " ".join(command(tmp_path, "fit", "us.csv", "--disease", "influenza").split())
    assert "The 2025/26 season has stayed at the baseline so far" in said
    assert "This season's peak is probably still to come" in said and "8 Feb 2025" not in said
    so_far = pd.read_csv(tmp_path / "us.csv")["new_cases"].tail(3).sum()  # July's three weeks
    assert f"and {so_far:,.0f} in this season" in said


@pytest.mark.real
def test_a_part_of_the_replay():
    counts = trend.by_week(real_counts("nyt", ["California", "Ohio", "Texas"], "2022-06-01"))
    rows = [row for n in range(3) for row in trend.replay(counts.take([n]), 1)]
    scores = trend.score(pd.DataFrame(rows))
    assert scores["right"] >= 0.8 and scores["opposite"] < 0.01 and not scores["called shrinking"]


@pytest.mark.real
def test_fortnightly_reports_are_seldom_called_wrongly():
    counts = real_counts("nyt", ["California", "Georgia", "Illinois", "Ohio", "Oregon", "Texas"])
    rows = [
        row
        for n in range(6)
        for row in trend.replay(counts.take([n]), 14, published=trend.by_fortnight)
    ]
    scores = trend.score(pd.DataFrame(rows))
    assert scores["right"] > 0.35 and scores["opposite"] < 0.015 and scores["flat called"] <= 0.15


@pytest.mark.parametrize(("ratio", "verdict"), [(1.35, "growing"), (0.7, "shrinking")])
def test_a_steady_change_in_fortnightly_reports_is_called(ratio, verdict, tmp_path):
    dates = pd.date_range("2026-01-03", periods=10, freq="14D")
    cases = np.random.default_rng(4).poisson(3000 * ratio ** np.arange(-5, 5))
    pd.DataFrame({"date": dates, "new_cases": cases}).to_csv(tmp_path / "a.csv", index=False)
    assert headline(epifit.read(tmp_path / "a.csv")).trend == verdict


def test_a_spike_in_the_week_before_is_warned_of_until_a_key_settles_it():
    level = [900, 520, 480, 260, 270, 208, 197, 193, 205, 200]
    frame = as_frame(np.array([[*level, 800, 190]]), step=7)
    day = f"{frame.date.iloc[-2]:%F}"
    assert f"`backlogs: [{day}]`" in headline(frame).detail
    assert "maybe_backlog" not in str(headline(frame, backlogs=[]).warnings)
    marked = headline(frame, backlogs=[day])
    assert "maybe_backlog" not in marked.warnings and marked.trend == "no clear trend"
    surge = headline(as_frame(np.array([[*level, 800, 1500]]), step=7))
    assert day not in str(surge.detail)


@pytest.mark.parametrize(("growth", "weeks"), [(1.15, 12), (1.3, 10)])
def test_a_partial_last_week_in_a_rise_is_no_bare_fall(growth, weeks):
    means = 60 * growth ** np.arange(weeks) * np.append(np.ones(weeks - 1), 0.3)
    streams = map(np.random.default_rng, range(20))
    rows = [headline(as_frame(observe(means, rng, 30, np.ones(7)), step=7)) for rng in streams]
    assert sum(row.trend == "shrinking" and not row.warnings for row in rows) <= 1


def test_a_lone_spike_in_the_week_before_the_last_moves_no_estimate():
    weeks = [30, 25, 22, 27, 24, 21, 23, 112, 24]
    row, frame = headline(as_frame(weeks, step=7)), as_frame(weeks, step=7)
    assert (row.trend, row.warnings) == ("no clear trend", "maybe_backlog")
    assert row.rt == pytest.approx(1, abs=0.05)
    outlook = epifit.forecast(frame, table="outlook", models="seir-waves").set_index("model")
    assert outlook["median"]["ensemble"] == pytest.approx(24, rel=0.2)


@pytest.mark.parametrize(("days", "warned"), [(24, True), (60, False)])
def test_r_from_under_two_generations_is_doubted(days, warned):
    cases = np.round(5 * np.exp(0.06 * np.arange(days)))
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days), "new_cases": cases})
    row = epifit.smooth(frame, table="regions", disease="dengue").iloc[0]
    assert ("short_history" in row.warnings) == warned
