import tracemalloc

import numpy as np
import pytest

import epifit
from epifit import EpifitError
from epifit.models.library import FITTED
from epifit.scenarios.from_fit import continue_region
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import Scenario
from epifit.tables import to_frame
from tests.simulated import START, as_counts, as_frame, noisy_wave, observe, outbreak


def rerun(model, r, days, intervention):
    _, cases, deaths = noisy_wave(r=r, days=days + 1, size=200)
    scenario = Scenario.parse(
        {"from_fit": {"analysis": "a"}, "days": 28, "interventions": [intervention]}
    )
    analysis = Analysis(source="csv", start=str(START))
    outputs = continue_region("s", scenario, [FITTED[model]], as_counts(cases, deaths), analysis, 1)
    return to_frame(
        "scenarios", [rows for table, rows in outputs if table == "scenarios"]
    ).set_index("variant")


def averted(r, changed, days, target):
    return float(
        np.sum(
            getattr(outbreak("seir", r), target)[:days]
            - getattr(outbreak("seir", changed), target)[:days]
        )
    )


@pytest.mark.parametrize("model", ["seir", "seir-waves"])
def test_a_cut_averts_what_it_does_in_the_true_epidemic(model):
    table = rerun(model, 2.0, 70, {"day": -7, "scale": {"transmission": 0.7}})
    assert table.cases_averted["as fitted"] == 0
    for target in ("cases", "deaths"):
        truth = averted(2.0, lambda t: 2.0 if t < 63 else 1.4, 99, target)
        row = table.loc["scenario"]
        assert row[f"{target}_averted_lower"] < truth < row[f"{target}_averted_upper"]
        assert row[f"{target}_averted"] == pytest.approx(truth, rel=0.25)


def test_acting_two_weeks_earlier():
    def course(turn):
        return lambda t: np.interp(t, [turn, turn + 14], [2.2, 0.7])

    row = rerun("seir-waves", course(50), 100, {"date": str(START + 49), "advance_days": 14}).loc[
        "scenario"
    ]
    assert row.cases_averted == pytest.approx(
        averted(course(50), course(36), 129, "cases"), rel=0.1
    )


@pytest.mark.parametrize(
    ("intervention", "message"),
    [
        ({"day": -20, "advance_days": 14}, "never moves"),
        ({"date": "2019-01-01", "scale": {"R0": 0.5}}, "outside 2020-03-01"),
        ({"day": 0, "set": {"R0": 1}}, "brings its own values"),
    ],
)
def test_mistakes_are_named(intervention, message):
    with pytest.raises(EpifitError, match=message):
        rerun("seir", 2.0, 70, intervention)


def test_the_level_that_a_wave_leaves_behind_goes_with_the_wave():
    wave = outbreak("seir", 2.2, 40_000, 260, seed_cases=1).cases
    cases = wave + 60 * wave.cumsum() / wave.sum()
    stopped = {"interventions": [{"date": str(START + 5), "scale": {"transmission": 0.1}}]}
    scenario = Scenario.parse({"from_fit": {"analysis": "a"}, "variants": {"stopped": stopped}})
    analysis, counts = Analysis(source="csv", start=str(START)), as_counts(cases, None, None)
    outputs = continue_region("s", scenario, [FITTED["seir"]], counts, analysis, 1)
    rows = to_frame("trajectory", (rows for table, rows in outputs if table == "trajectory"))
    last = rows.query("compartment == 'new cases' and day == 0").set_index("variant").value
    assert last["as fitted"] == pytest.approx(60, abs=1) and last["stopped"] < 1


@pytest.mark.parametrize("model", ["sir", "seir", "sird", "sir-delay"])
def test_a_replay_of_two_waves_and_a_background_is_the_fitted_curve(model):
    cases = outbreak(model, 2.5, 2e4, 150).cases + outbreak(model, 1.9, 9e4, 150, 0.1).cases + 30
    analysis = Analysis(source="csv", start=str(START))
    scenario = Scenario.parse({"from_fit": {"analysis": "a"}, "days": 20})
    counts = as_counts(cases, cases / 50, None)
    rows = to_frame(
        "trajectory",
        (
            r
            for t, r in continue_region("s", scenario, [FITTED[model]], counts, analysis, 1)
            if t == "trajectory"
        ),
    )
    replayed = (
        rows.query("variant == 'as fitted' and compartment == 'new cases'").set_index("date").value
    )
    fitted = epifit.fit(
        as_frame(cases, cases / 50, None), models=model, table="fitted", start=str(START)
    )
    fitted = fitted.query("target == 'cases'").set_index("date").value
    assert list(replayed) == pytest.approx(list(fitted[replayed.index]), rel=0.02)


def winters(years, day):
    """Return the rows, not yet worked out, of a vaccination in the last of some slow waves."""
    winter = outbreak("sir", 1.3, 9000, 363, seed_cases=0.02).cases
    cases = observe(np.tile(winter, years), np.random.default_rng(0))
    change = {"day": day, "vaccinate": {"share": 0.5}}
    scenario = Scenario.parse({"from_fit": {"analysis": "a"}, "interventions": [change]})
    counts = as_counts(cases, np.round(cases / 20))
    return continue_region("s", scenario, [FITTED["sir"]], counts, Analysis(source="csv"), 1)


def test_the_memory_of_a_what_if_does_not_grow_with_the_history():
    peaks = []
    for rows in (winters(2, "first"), winters(20, "first")):
        tracemalloc.start()
        assert list(rows)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_vaccine_before_take_off_adds_no_case_and_no_death():
    paths = to_frame("trajectory", [r for table, r in winters(2, "first") if table == "trajectory"])
    for label in ("new cases", "new deaths"):
        daily = paths[paths.compartment == label].pivot(index="day", columns="variant").value
        assert (daily["scenario"] <= daily["as fitted"] + 1e-6).all()
        assert daily["scenario"].sum() < daily["as fitted"].sum() / 10


def test_a_wave_that_a_lockdown_turned_is_not_continued_as_people_running_out():
    def course(scale):
        return lambda t: scale * (2.5 if t < 50 else 0.7)

    _, cases, deaths = noisy_wave(r=course(1), days=101, size=200)
    change = {"day": "first", "vaccinate": {"share": 0.25}}
    scenario = Scenario.parse(
        {"from_fit": {"analysis": "a"}, "days": 28, "interventions": [change]}
    )
    models = [FITTED[name] for name in ("sir", "seir", "seir-hill", "seir-waves")]
    outputs = continue_region(
        "s", scenario, models, as_counts(cases, deaths), Analysis(source="csv"), 1
    )
    row = to_frame("scenarios", [rows for table, rows in outputs if table == "scenarios"]).iloc[1]
    assert "pool" not in row.basis
    assert row.cases_averted == pytest.approx(averted(course(1), course(0.75), 129, "cases"), 0.1)


def test_where_counts_cannot_tell_why_a_wave_turned_the_range_holds_both_reasons():
    def lockdown(scale):
        return lambda t: scale * (0.55 + 1.45 / (1 + (t / 45) ** 5))

    cases = observe(outbreak("seir", lockdown(1)).cases[:70], np.random.default_rng(1), 10)
    change = {"day": "first", "vaccinate": {"share": 0.2}}
    scenario = Scenario.parse(
        {"from_fit": {"analysis": "a"}, "days": 28, "interventions": [change]}
    )

    def what_if(*names):
        models, counts = [FITTED[name] for name in names], as_counts(cases)
        outputs = continue_region("s", scenario, models, counts, Analysis(source="csv"), 1)
        return to_frame("scenarios", [own for table, own in outputs if table == "scenarios"]).iloc[
            1
        ]

    both, pool, fell = what_if("seir", "seir-hill"), what_if("seir"), what_if("seir-hill")
    assert "cannot tell whether" in both.basis and pool.cases_averted < fell.cases_averted
    assert both.cases_averted_lower <= pool.cases_averted_lower
    assert both.cases_averted_upper >= fell.cases_averted_upper
    assert (
        both.cases_averted_upper
        > averted(lockdown(1), lockdown(0.8), 98, "cases")
        > both.cases_averted_lower
    )
