"""R before and after a measure, against simulated truths."""

import numpy as np
import pandas as pd
import pytest

import epifit
from tests.benchmarks import effects
from tests.project import epifit as command
from tests.simulated import START, as_frame


def judge(cases, *days, table="effects", population=None, **keys):
    dates = [str(START + day) for day in days]
    frame = as_frame(cases, population=population)
    return epifit.fit(frame, table=table, models=[], interventions=dates, **keys)


def renew(r, serial, seed=200.0):
    """An exact renewal process, with an R for each day."""
    cases = np.full(len(r), seed)
    for day in range(len(serial), len(r)):
        cases[day] = r[day] * (cases[day + 1 - len(serial) : day + 1] @ serial[::-1])
    return cases


SERIAL = np.array([0, 0.1, 0.25, 0.3, 0.2, 0.1, 0.05])
EXACT = {"serial_interval": {"days": SERIAL.tolist()}, "reporting_delay": {"mean": 0, "sd": 0}}
DAYS = np.arange(90)


def test_an_exact_outbreak_gives_its_reduction_and_its_cases_averted():
    cases, without = (renew(np.where(DAYS < 50, 1.3, r), SERIAL) for r in (0.78, 1.3))
    row = judge(cases, 50, **EXACT).iloc[0]
    assert (row.R_before, row.R_after, row.reduction) == pytest.approx((1.3, 0.78, 0.4), abs=0.01)
    stop = (row.averted_by_date - pd.Timestamp(START)).days + 1
    assert row.cases_averted == pytest.approx((without - cases)[:stop].sum(), rel=0.03)
    assert not row.warnings


def test_no_more_cases_are_averted_than_there_are_people():
    cases = renew(np.where(DAYS < 30, 2.5, 0.6), SERIAL, 1)
    free, bounded = (judge(cases, 30, population=n, **EXACT).iloc[0] for n in (None, 30_000))
    assert bounded.cases_averted_upper < 30_000 < free.cases_averted
    assert "far_extrapolation" in free.warnings


def test_each_of_two_measures_gets_its_own_share():
    cases = renew(np.select([DAYS < 40, DAYS < 52], [1.5, 1.2], 0.6), SERIAL)
    assert judge(cases, 52, 40, **EXACT).reduction.tolist() == pytest.approx([0.2, 0.5], abs=0.02)


@pytest.mark.parametrize("cut", effects.CUTS)
def test_simulated_measures_with_delayed_reports(cut):
    score = effects.study(80, cut, seed=5)
    assert score["median error"] <= 0.05 and score["covered"] >= 0.9
    assert score["effect claimed"] >= 0.9 if cut else score["effect claimed"] <= 0.1


@pytest.mark.parametrize(
    ("how", "cut", "warning"),
    [({"earlier_fall": 0.4}, 0, "already_falling"), ({"late_by": 7}, 0.6, "other_date")],
)
def test_another_cause_is_warned_of(how, cut, warning):
    assert effects.study(12, cut, seed=5, **how)[warning] >= 0.7


def test_a_measure_that_cannot_be_judged_says_why_and_the_others_go_on():
    cases = renew(np.where(DAYS < 50, 1.3, 0.8), SERIAL)
    keys = EXACT | {"reporting_delay": {"mean": 6, "sd": 2}}
    rows = judge(cases, -100, 44, 81, 86, 400, **keys)
    assert rows.reduction.notna().tolist() == [False, True, True, False, False]
    assert [own.split(";")[0] for own in rows.warnings[[0, 2, 3, 4]]] == [
        "not_estimated", *["too_early"] * 3,
    ]  # fmt: skip
    assert "serial_interval" in judge(cases, 50, disease="other").detail[0]


def test_the_report_answers_and_keeps_a_name_as_text(tmp_path):
    cases = np.round(renew(np.where(DAYS < 50, 1.3, 0.8), SERIAL))
    as_frame(cases)[["date", "new_cases"]].to_csv(tmp_path / "town.csv", index=False)
    measure = f'{{date: {START + 45}, name: "=<b>Shut"}}'
    said = command(tmp_path, "fit", "town.csv", "--intervention", measure, "--out", "out")
    assert "a fall of" in said and "no proof of cause" in " ".join(said.split())
    page = (tmp_path / "out/report.html").read_text()
    assert "<b>Shut" not in page and "Before and after each measure" in page
    assert ",'=<b>Shut," in (tmp_path / "out/effects.csv").read_text()
