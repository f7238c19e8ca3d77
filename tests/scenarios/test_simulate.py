"""The reference values are those of Markowsky, Gotwals, and Mizgerd and others (all 2020)."""

import numpy as np
import pytest

import epifit
from epifit import EpifitError
from epifit.settings.yaml_file import read_yaml
from tests.project import STUDIES

SHIPPED = read_yaml(STUDIES / "scenarios.yaml").content
SIR = {
    "model": "sir",
    "population": 1e6,
    "parameters": {"R0": 2.5, "infectious_days": 5},
    "days": 200,
}
GROUPS = {
    "names": ["a", "b"],
    "population": [300, 700],
    "infectious": [1, 0],
    "interaction": [[1, 0.2], [0.3, 0.5]],
}


def shipped(name, table="summary"):
    return epifit.simulate(
        table=table, custom_models=SHIPPED["custom_models"], **SHIPPED["scenarios"][name]
    )


def path(compartment="I", **keys):
    return epifit.simulate(**SIR | keys).query("compartment == @compartment").value.to_numpy()


@pytest.mark.parametrize(
    ("scenario", "variant", "day", "peak", "final"),
    [
        ("markowsky-sir", "one in ten million", 96, 0.06599, 0.59352),
        ("markowsky-sir", "one in a million", 81, 0.06598, 0.59352),
        ("markowsky-lockdown", "normal", 49, 0.61062, 0.99958),
        ("markowsky-lockdown", "lockdown throughout", 0, 1e-7, 1.538e-7),
        ("markowsky-lockdown", "lockdown from day 30", 30, 0.004418, 0.007512),
        ("markowsky-lockdown", "lockdown from day 50", 49, 0.61062, 0.93269),
        ("markowsky-lockdown", "reopening on day 60", 87, 0.60263, 0.99955),
    ],
)
def test_markowsky(scenario, variant, day, peak, final):
    row = shipped(scenario).set_index("variant").loc[variant]
    assert row.peak_day == day
    for ours, theirs in ((row.peak_infectious, peak), (row.final_removed, final)):
        assert float(f"{ours:.{5 if theirs > 0.1 else 4}g}") == theirs


def test_gotwals():
    assert list(shipped("gotwals-quarantine").peak_infectious.round(2)) == [
        622.92,
        450.69,
        323.05,
        151.78,
        96.22,
    ]


def test_the_matrix_model_warns_when_it_goes_negative():
    assert "S is first negative on day 14 (-1.954)" in shipped("matrix").warnings[0]
    totals = (
        shipped("matrix", "trajectory")
        .query("compartment in ['S', 'I', 'R']")
        .groupby("day")
        .value.sum()
    )
    assert totals[:15].to_numpy() == pytest.approx(110)


def test_two_groups():
    row = shipped("two-groups").iloc[0]
    assert (round(row.peak_infectious), row.peak_day, round(row.final_removed)) == (
        273_969,
        70,
        908_248,
    )


def test_one_group_is_the_discrete_sir():
    s, ill = 1e6 - 1, [1.0]
    for _ in range(200):
        new = 0.4 * s * ill[-1] / 1e6
        s -= new
        ill.append(ill[-1] + new - ill[-1] / 10)
    assert list(
        shipped("one-group", "trajectory").query("compartment == 'I everyone'").value
    ) == pytest.approx(ill)


def test_groups_have_the_next_generation_r0_and_their_own_fatality():
    keys = {
        "model": "groups",
        "groups": GROUPS | {"fatality": [0.1, 0.01]},
        "parameters": {"infectious_days": 6},
    }
    generation = 6 * np.array([[0.3], [0.7]]) * GROUPS["interaction"]
    assert epifit.simulate(table="summary", **keys).R0[0] == pytest.approx(
        np.linalg.eigvals(generation).max()
    )
    last = epifit.simulate(**keys).groupby("compartment").value.last()
    assert [last[f"D {g}"] / (last[f"D {g}"] + last[f"R {g}"]) for g in "ab"] == pytest.approx(
        [0.1, 0.01]
    )


def test_turnbulls_doubling_and_repeated_waves():
    assert list(shipped("doubling", "trajectory").value[::7]) == pytest.approx(2 ** np.arange(11))
    ill = (
        shipped("coupled-regions", "trajectory")
        .query("compartment == 'all infectious'")
        .value.to_numpy()
    )
    assert np.sum(np.diff(np.sign(np.diff(ill))) < 0) == 3


def test_an_outbreak_dies_out_in_one_of_r0_runs():
    assert shipped("chance").chance_of_dying_out[0] == pytest.approx(1 / 2, abs=0.03)


def test_the_mean_of_chance_runs_approaches_the_curve():
    def gap(people):
        keys = {"population": people, "initial": {"I": people / 100}, "days": 60}
        return (
            np.abs(path(method="stochastic", runs=400, **keys) - path(**keys)).max()
            / path(**keys).max()
        )

    assert gap(100_000) < 0.02 < 0.1 < gap(100)


def test_chance_runs_are_seeded_and_whole():
    keys = {"method": "stochastic", "runs": 1, "initial": {"I": 50}}
    assert np.array_equal(path(**keys), path(**keys).round())
    assert not np.array_equal(path(**keys), path(seed=2, **keys))


@pytest.mark.parametrize(
    "given",
    [{"beta": 0.5, "gamma": 0.2}, {"contacts": 10, "probability": 0.05, "infectious_days": 5}],
)
def test_transmission_can_be_given_three_ways(given):
    assert path(parameters=given) == pytest.approx(path())


def test_ways_to_say_one_intervention_agree():
    by_day = path(interventions=[{"day": 20, "set": {"R0": 1.25}}, {"day": 50, "set": {"R0": 2.5}}])
    by_date = path(
        start="2024-01-01",
        interventions=[{"date": "2024-01-21", "days": 30, "scale": {"contacts": 0.5}}],
    )
    assert by_day == pytest.approx(by_date)
    assert by_day[:21] == pytest.approx(path()[:21]) and by_day[21] < 0.9 * path()[21]


def test_a_shorter_illness_lowers_r():
    shorter = path(interventions=[{"day": 0, "set": {"infectious_days": 2.5}}])
    assert shorter == pytest.approx(path(parameters={"beta": 0.5, "gamma": 0.4}))


def test_a_sweep_runs_every_pair():
    table = shipped("timing")
    assert list(zip(table.value_1, table.value_2, strict=True)) == [
        (d, s) for d in (30, 45, 60, 75) for s in (0.3, 0.6)
    ]
    assert table.final_removed.is_unique


def custom(*flows, **parameters):
    flows = [
        {"from": "S", "to": "I", "rate": "0.3 * S * I / N"},
        *({"from": a, "to": b, "rate": rate} for a, b, rate in flows),
    ]
    return {
        "model": "mine",
        "parameters": {},
        "custom_models": {
            "mine": {"compartments": list("SIR"), "flows": flows, "parameters": parameters}
        },
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (custom(("I", "X", "I")), "unknown compartment 'X'"),
        (custom(("I", "R", "-0.1 * I")), "is negative"),
        (custom(("I", "R", "(1 - p) * I"), p=2), "is negative"),
        (custom(("I", "R", "g * I"), g=-1), "cannot be negative"),
        (custom(("I", "R", "I / p"), p=0), "no finite value"),
        (custom(("I", "R", "gama * I"), gamma=1), "Did you mean 'gamma'"),
        ({"model": "groups", "groups": GROUPS | {"interaction": [[1, 2]]}}, "must be 2 by 2"),
        (
            {"model": "groups", "groups": GROUPS | {"names": [str(n) for n in range(31)]}},
            "at most 30",
        ),
        ({"model": "sri"}, "'sir'?"),
        ({"method": "rk4", "step": 1e-5}, "1,000,000 steps"),
        ({"sweep": {"R0": list(range(30)), "gamma": list(range(30))}}, "900 variants"),
        ({"parameters": {"R0": 2, "beta": 1}}, "one way"),
        ({"parameters": {"contacts": 2}}, "both contacts and probability"),
        ({"population": None}, "give `population`"),
        ({"initial": {"I": 2e6}}, "more people than"),
        ({"interventions": [{"day": 900, "set": {"R0": 1}}]}, "outside the run"),
        (
            {"interventions": [{"date": "2024-01-01", "set": {"R0": 1}}]},
            "needs the scenario's `start`",
        ),
        (
            {"interventions": [{"day": 9, "set": {"initial_infectious": 5}}]},
            "cannot change during a run",
        ),
        ({"method": "stochastic", "initial": {"I": 0.5}}, "whole people"),
        ({"model": "exponential", "parameters": {"alpha": 3, "A": 1}}, "blows up"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(EpifitError) as error:
        epifit.simulate(**SIR | keys)
    assert message in str(error.value)
