"""The sentences of one answer agree with each other, and with the counts. All are simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import epifit
from tests.project import epifit as command
from tests.simulated import as_frame, noisy_wave


def answer(cases, step=1, **keys):
    frame = as_frame(cases, step=step, population=None)[["date", "new_cases"]]
    return repr(epifit.analyse(frame, **{"counts": "new", "disease": "covid-19"} | keys))


def number(pattern, said):
    return float(re.search(pattern.replace("#", r"(\d[\d,]*\.?\d*)"), said)[1].replace(",", ""))


@pytest.mark.parametrize("seed", range(3))
def test_todays_pace_is_the_headlines_doubling_time(seed):
    days = np.arange(70)
    cases = np.random.default_rng(seed).poisson(300 * np.exp(0.004 * (days - 45).clip(0) ** 2))
    said = answer(cases, backlogs=[])
    doublings = np.log2(number("week 4 would have about #", said) / cases[-7:].sum())
    assert 28 / doublings == pytest.approx(number("doubling every # days", said), rel=0.05)


def test_counts_that_surely_grow_are_never_without_a_wave():
    cases = [5, 40, 300, 900, 700, 300, 100, 40, 20, 10, 8, 6, 5, 6, 5, 7, 12, 24, 45]
    said = answer(cases, 7, backlogs=[])
    assert "cases are growing" in said and "no clear wave" not in said


def test_a_file_that_opens_at_the_top_and_surely_falls_has_a_peak_and_a_size():
    said = answer([3000, 3900, 2400, 4300, 3500, 2500, 1800], 7, disease="cholera")
    assert (
        "cases are shrinking" in said and "wave's peak was" in said and "more are to come" in said
    )


@pytest.mark.parametrize("days", [10, 13, 17])
def test_a_young_outbreak_that_triples_in_a_week_is_said_to_grow(days):
    cases = np.random.default_rng(days).poisson(8 * 3 ** (np.arange(days) / 7))
    assert re.search("cases are (probably )?growing", answer(cases))
    assert "counted too briefly" in answer(cases[:6])


def test_a_last_week_that_the_forecast_does_not_take_as_reported_is_named():
    usual = np.random.default_rng(3).poisson(100, 84)
    assert "That takes the last week" not in answer(usual)
    said = answer([*usual, 1500], backlogs=[str(as_frame([*usual, 0]).date.iloc[-1].date())])
    # The backlog goes to the earlier days, and raises none of them by over a fifth.
    assert 700 < number("takes the last week to be about #", said) < 1.2 * 730


def test_a_season_has_a_size_before_its_wave_and_counts_only_what_was_reported():
    week = np.arange(52 * 4 + 8)
    cases = np.round(3 + 500 * np.exp(-0.5 * ((week % 52 - 26) / 4) ** 2))
    cases[-6:-3] = np.nan
    frame = pd.DataFrame({"date": pd.date_range("2015-08-08", periods=len(week), freq="7D")})
    result = epifit.analyse(
        frame.assign(cases=cases), disease="influenza", missing_days="unknown", counts="new"
    )
    said, weeks = repr(result), result.table("peak_forecast").query("quantity == 'week'").level
    in_season = frame.date >= weeks.min()
    assert number("and # in this season", said) == np.nansum(cases[in_season])
    to_come = result.table("wave_forecast").query("quantity == 'cases_to_come'")
    lower, median, upper = to_come.set_index("quantile").value[[0.025, 0.5, 0.975]]
    assert number("About # more are to come in this season", said) == pytest.approx(median, 0.01)
    assert lower < cases[8:52].sum() < upper


def test_the_highest_day_of_a_few_cases_is_one_that_has_a_case():
    said = answer([0] * 20 + [2] + [0] * 40, start="2020-03-01")
    assert f"highest around {as_frame(np.zeros(21)).date.iloc[-1]:%-d %b %Y}" in said


def test_no_model_gives_a_size_once_reports_have_stopped():
    said = answer([*noisy_wave()[1][:50], *[np.nan] * 40], missing_days="unknown")
    assert "no longer to be reported" in said
    assert re.search(r"(?m)^Size: [\d,]+ cases have been reported since [\w ]+\.$", said)


def test_a_single_report_gets_a_reason_and_a_hint(tmp_path):
    rows = [("Big", f"2025-{month:02}-01", 1 + month % 2) for month in range(1, 13)]
    rows += [("Big", "2025-01-02", 1), ("Lone", "2025-03-31", 6)]
    table = pd.DataFrame(rows, columns=["region", "date", "new_cases"])
    table.to_csv(tmp_path / "few.csv", index=False)
    said = command(tmp_path, "fit", "few.csv", "--disease", "measles", "--region", "Lone")
    said = " ".join(said.split())
    assert "set `missing_days: zero`" in said and "no usable dates" in said


def test_the_terminal_gives_a_region_the_same_kind_of_answer_among_many(tmp_path):
    cases = noisy_wave()[1][:60]
    frames = [as_frame(cases + n).assign(region=f"Town {n}") for n in range(7)]
    pd.concat(frames)[["region", "date", "new_cases"]].to_csv(tmp_path / "many.csv", index=False)
    assert command(tmp_path, "fit", "many.csv", "--model", "sir").count("Next week: ") == 7
