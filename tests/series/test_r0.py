"""The R0 of regions.csv."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epifit
from tests.benchmarks import r0
from tests.project import CASES
from tests.project import epifit as command
from tests.simulated import START, as_frame, observe, outbreak


def rise(growth, days=60):
    return np.exp(growth * np.arange(days))


@pytest.mark.parametrize("step", [1, 7])
def test_steady_growth_gives_the_closed_form(step):
    row = r0.quote(as_frame(rise(0.12, 84).reshape(-1, step).sum(axis=1), step=step), repair=False)
    # The serial interval is a day plus a gamma with mean 3.8 and sd 2.3.
    assert (
        pytest.approx(np.exp(0.12) * (1 + 0.12 * 2.3**2 / 3.8) ** (3.8 / 2.3) ** 2, 0.01) == row.R0
    )
    assert row.R0_lower < row.R0 < row.R0_upper and row.R0_from < row.R0_to <= row.end


def test_immunity_at_the_start_raises_it():
    plain, immune = (
        r0.quote(as_frame(rise(0.12)), parameters={"immune_share": s}) for s in (0, 0.5)
    )
    assert pytest.approx(2 * plain.R0) == immune.R0


def test_a_higher_wave_later_leaves_it_as_it_is():
    first, second = outbreak("seir", 2.5, 20_000, 300), outbreak("seir", 1.8, 900_000, 300, 0.01)
    cases = observe(first.cases + second.cases, np.random.default_rng(3), 50)
    early, late = (r0.quote(as_frame(cases[:days])) for days in (80, 300))
    assert (late.R0, late.R0_to) == (pytest.approx(early.R0), early.R0_to)


@pytest.mark.parametrize(
    ("cases", "keys", "reason"),
    [
        (np.full(60, 50.0), {}, "fivefold rise"),
        (500 * rise(-0.05), {}, "fivefold rise"),
        (np.append(900 * rise(-0.1), rise(0.1)), {"start": str(START + 55)}, "under way"),
        (40 + outbreak("seir", 2.0, 9000, 260, 0.001).cases, {}, "under way"),
        (np.round(rise(1.2, 9)), {}, "too fast"),
        (np.array([1.0, 0, 2, 1, 0, 3, 1]), {}, "too few"),
    ],
)
def test_a_reason_stands_in_place_of_a_number(cases, keys, reason):
    row = r0.quote(as_frame(cases), repair=False, **keys)
    assert np.isnan(row.R0) and reason in row.R0_note


def test_imported_cases_are_no_transmission():
    assert "imported" in r0.quote(epifit.read(CASES / "imported-cases.csv")).R0_note


@pytest.mark.parametrize(("growth", "warned"), [(0.15, False), (0.08, True)])
def test_deaths_that_grow_more_slowly_point_to_testing(growth, warned):
    cases = np.minimum(rise(0.15, 90), rise(0.15, 90)[60])
    row = r0.quote(as_frame(np.round(cases), np.round(rise(growth, 90) / 10)))
    assert ("Testing may have risen" in str(row.R0_note)) == warned


def test_deaths_that_are_dated_as_their_cases_do_not_point_to_testing():
    rng = np.random.default_rng(0)
    onsets = START + rng.gamma(6, 5, 800).astype(int)
    outcomes = rng.choice(["died", "recovered"], len(onsets))
    frame = epifit.read(
        pd.DataFrame({"date_onset": onsets, "outcome": outcomes}), counts="line-list"
    )
    row = r0.quote(frame, disease="ebola")
    assert row.R0 > 1 and "Testing" not in str(row.R0_note)


def test_the_headline_quotes_it_whatever_the_models(tmp_path):
    frame = as_frame(observe(outbreak("seir", 2.5, 20_000, 120).cases, np.random.default_rng(1)))
    frame.to_csv(tmp_path / "cases.csv", index=False)
    for model in ("sir", "seir-waves"):
        said = " ".join(command(tmp_path, "fit", "cases.csv", "--model", model).split())
        assert f"R0 is {r0.quote(frame).R0:.2f} (" in said and "from the rise of" in said


def test_the_headline_names_the_immunity_that_r0_assumes():
    frame = as_frame(np.round(rise(0.12)))
    for share, words in ((0, "if nobody was immune"), (0.4, "if 40% was immune")):
        result = epifit.analyse(frame, models=[], parameters={"immune_share": share})
        assert words in " ".join(repr(result).split())


@pytest.mark.parametrize("quoted", [True, False])
def test_the_models_and_the_headline_agree_on_a_start_mid_epidemic(quoted):
    cases = outbreak("seir", 2.5, 2e5, 160).cases
    first = int(np.argmax(cases.cumsum() > (150 if quoted else 30_000)))
    frame, keys = as_frame(np.round(cases)), {"start": str(np.datetime64(START) + first)}
    assert pd.notna(r0.quote(frame, **keys).R0) == quoted
    assert ("mid_epidemic" in epifit.fit(frame, models="seir", **keys).warnings[0]) != quoted


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([1, 7]))
def test_any_counts_give_an_ordered_interval_or_a_reason(seed, step):
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.normal(0.1, rng.choice([0.05, 0.8]), rng.integers(2, 120)))
    cases = rng.poisson(np.exp(walk - walk.max()) * 10 ** rng.uniform(0, 5)) + 0.0
    cases[0] += 1
    row = r0.quote(as_frame(cases, population=None, step=step))
    assert row.R0_lower < row.R0 < row.R0_upper < np.inf if pd.notna(row.R0) else row.R0_note
    assert not row.R0_upper > 100 * row.R0_lower
    assert not row.R0_upper > 10 * row.R0_lower or "only the range" in row.R0_note


def test_outbreaks_that_follow_no_model_of_ours():
    scores = r0.score(r0.simulated(80))
    assert scores["median error"] <= 0.1 and scores["overlap"] >= 0.88 * 80
    assert scores["steady after the peak"] >= 0.9 * 80


@pytest.mark.real
def test_published_outbreaks():
    scores = r0.score(r0.published())
    assert scores["off twofold"] <= 1 and scores["overlap"] >= 16 and scores["median span"] <= 2.4
