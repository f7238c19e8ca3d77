import lmfit
import numpy as np
import pytest

import epifit
from epifit.fitting.warning_codes import WARNINGS
from tests.benchmarks import coverage, histories, optimum, plain
from tests.real import real_frame, states
from tests.simulated import START, as_frame, noisy_wave, observe, outbreak
from tests.tables import fit_waves

FROM_DAY_0 = {"start": str(START), "forecast_weeks": 0}


def hill(t):
    return 3 / (1 + (t / 35) ** 3)


def settling(t):
    return 0.8 + 2.2 / (1 + (t / 30) ** 4)


def values_of(frame, **keys):
    return epifit.fit(frame, table="parameters", **FROM_DAY_0 | keys).set_index("parameter").value


@pytest.mark.parametrize("loss", ["counts", "squares", "log-squares"])
@pytest.mark.parametrize("fit_to", ["new", "cumulative", "infectious"])
@pytest.mark.parametrize("model", ["sir", "seir", "seir-hill"])
def test_exact_data_give_back_their_parameters(model, fit_to, loss):
    truth = outbreak(model, hill if model == "seir-hill" else 3.0, days=110)
    cases = (
        truth.infectious
        if fit_to == "infectious"
        else np.append(20 * (fit_to == "cumulative"), truth.cases[1:])
    )
    values = values_of(as_frame(cases), models=model, fit_to=fit_to, loss=loss, repair=False)
    assert (values.R0, values.initial_infectious) == pytest.approx((3, 20), rel=2e-3)
    if model == "seir-hill":
        assert (values.k, values.L) == pytest.approx((3, 35), rel=2e-3)


def test_peak_final_size_and_cfr_of_a_noisy_wave():
    truth, cases, deaths = noisy_wave(days=160)
    frame = as_frame(cases, deaths)
    row = epifit.fit(frame, models="seir", **FROM_DAY_0).iloc[0]
    assert (row.warnings, row.peak_status) == ("", "past")
    assert abs((row.peak_date - START).days - truth.peak_day) <= 1
    assert row.peak_new_cases == pytest.approx(truth.cases.max(), rel=0.03)
    assert row.final_size == pytest.approx(truth.cases.sum(), rel=0.02)
    assert values_of(frame, models="seir").cfr == pytest.approx(0.02, rel=0.08)


def test_the_curves_without_compartments():
    days = np.arange(80)
    doubling = as_frame(np.diff(5 * 2 ** (days / 7), prepend=5))
    assert values_of(doubling, models="exponential").doubling_days == pytest.approx(7, rel=1e-3)
    levelling = as_frame(np.diff(9000 / (1 + 899 * np.exp(-0.15 * days)), prepend=10))
    assert values_of(levelling, models="logistic")["K"] == pytest.approx(9000, rel=1e-3)


def test_weekly_data_give_r0_and_the_reported_share():
    weeks = 0.01 * outbreak("seir", 1.8, days=245).cases[1:].reshape(-1, 7).sum(axis=1)
    values = values_of(
        as_frame(weeks, step=7, start=START + 7), models="seir", parameters={"reporting": {}}
    )
    assert (values.R0, values.reporting) == pytest.approx((1.8, 0.01), rel=0.01)


def test_the_optimum_is_that_of_a_plain_lmfit_and_scipy_fit():
    _, cases, deaths = noisy_wave(model="seir-hill", r=hill, days=100)
    (wave,) = fit_waves(as_frame(cases, deaths), "seir-hill", repair=False, **FROM_DAY_0)
    problem, ours = wave.problem, wave.optimum.point
    assert wave.optimum.result.chisqr == pytest.approx(plain.loss(problem, ours), rel=1e-4)
    assert ours == pytest.approx(plain.fit(problem, ours + 0.2, "odeint"), abs=5e-3)


def test_lmfits_own_report_and_intervals_work_on_the_reported_fit():
    frame = as_frame(noisy_wave(model="seir-hill", r=settling, days=120)[1])
    optimum = fit_waves(frame, "seir-hill", **FROM_DAY_0)[0].optimum
    row, r0 = (
        epifit.fit(frame, models="seir-hill", **FROM_DAY_0).iloc[0],
        optimum.result.params["R0"],
    )
    assert r0.value == pytest.approx(row.R0) and "R_floor:" in lmfit.fit_report(optimum.result)
    profile = lmfit.conf_interval(optimum.minimizer, optimum.result, ["R0"], sigmas=[0.95])["R0"]
    assert [profile[0][1], profile[2][1]] == pytest.approx([row.R0_lower, row.R0_upper], rel=0.05)


WARNED = {
    "at_bound": ({}, {"parameters": {"R0": {"max": 1.5}}}),
    "unidentifiable": (
        {"days": 40},
        {"parameters": {"infectious_days": {}, "incubation_days": {}}},
    ),
    "implausible": ({"r": 12.0, "days": 50}, {}),
    "poor_fit": (
        {"r": lambda t: 2.2 if t % 70 < 35 else 0.5, "days": 170},
        {"fit_to": "cumulative"},
    ),
    "few_cases": ({"r": 0.4, "days": 40}, {}),
    "mid_epidemic": ({}, {"start": "2020-05-01"}),
    "extrapolated_peak": ({"days": 60}, {"parameters": {"reporting": 1}}),
    "not_turned": ({"days": 60}, {}),
    "assumed_reporting": ({}, {"loss": "squares"}),
    "not_fitted": ({"days": 3}, {}),
}


@pytest.mark.parametrize("code", WARNED)
def test_each_warning_is_raised_where_it_applies(code):
    wave, keys = WARNED[code]
    row = epifit.fit(as_frame(noisy_wave(**wave)[1]), models="seir", **FROM_DAY_0 | keys).iloc[0]
    assert code in row.warnings.split(";") and row.detail and code in WARNINGS
    assert row.peak_status == "projected" or code != "extrapolated_peak"


def test_running_out_of_steps_is_a_warning(monkeypatch):
    monkeypatch.setattr("epifit.fitting.optimiser._MOST_EVALUATIONS", 2)
    assert "no_convergence" in epifit.fit(as_frame(noisy_wave()[1]), models="seir").warnings[0]


def test_a_curve_that_keeps_rising_has_no_peak():
    row = epifit.fit(as_frame(noisy_wave(days=50)[1]), models="exponential").iloc[0]
    assert row.peak_status == "none" and np.isnan(row.peak_new_cases)


def test_one_bad_region_does_not_stop_the_others():
    _, cases, _ = noisy_wave()
    frame = as_frame([0 * cases, cases, cases])
    frame.loc[frame.region == "Simulated 2", "population"] = np.nan
    summary = epifit.fit(frame, models="sis")
    assert list(summary.warnings == "not_fitted") == [True, False, True]
    assert "no cases" in summary.detail[0] and "population" in summary.detail[2]


@pytest.mark.parametrize("holdout", [0, 14])
def test_the_true_model_is_best(holdout):
    _, cases, _ = noisy_wave(model="seir-hill", r=hill, days=100)
    summary = epifit.fit(
        as_frame(cases), models=["sir", "seir-hill", "exponential"], holdout_days=holdout
    )
    assert list(summary.best) == [False, True, False]
    assert summary.holdout_rmsle.notna().all() == bool(holdout)


@pytest.mark.real
def test_a_poor_fit_is_not_the_best_while_another_model_follows_the_counts():
    """Their few parameters would win, since the noise is measured around the closest small fit."""
    frame = real_frame("jhu-global", ["Iran", "Paraguay"], "2020-06-30")
    summary = epifit.fit(frame, forecast_weeks=0)
    poor = summary.warnings.str.contains("poor_fit")
    assert poor.groupby(summary.region).any().all() and not (poor & summary.best).any()


def test_the_sensitivity_table_matches_a_fit_with_other_periods():
    frame = as_frame(outbreak("seir", 2.0, 1e10, days=50).cases, population=1e10)
    table = epifit.fit(frame, models="seir", table="sensitivity").set_index(
        ["incubation_days", "infectious_days"]
    )
    refit = epifit.fit(
        frame, models="seir", parameters={"incubation_days": 2.6, "infectious_days": 1.45}
    )
    assert table.R0[2.6, 1.45] == pytest.approx(refit.R0[0], rel=1e-3)


def test_a_custom_seir_gives_the_fit_of_the_built_in_one():
    flows = [
        {"from": "S", "to": "E", "rate": "R0 / infectious_days * S * I / N"},
        {"from": "E", "to": "I", "rate": "E / incubation_days"},
        {"from": "I", "to": "R", "rate": "I / infectious_days"},
    ]
    custom = {"mine": {"compartments": list("SEIR"), "flows": flows}}
    keys = {"custom_models": custom, "parameters": {"reporting": 1}}
    summary = epifit.fit(as_frame(*noisy_wave()[1:]), models=["seir", "mine"], **keys)
    numbers = summary[["R0", "R0_lower", "R0_upper", "loss", "peak_new_cases", "final_size"]]
    assert list(numbers.iloc[1]) == pytest.approx(list(numbers.iloc[0]), rel=1e-5)


@pytest.mark.parametrize("step", [1, 7])
def test_seir_waves_recovers_r_and_the_waves(step):
    truth = outbreak("seir", lambda t: np.exp(0.45 * np.cos(2 * np.pi * t / 120)), 1e9, 364, 300)
    peaks = np.array([first + truth.cases[first : first + 70].argmax() for first in (0, 120, 240)])
    keys = {"models": "seir-waves", **FROM_DAY_0}
    errors, covered, misses = [], [], []
    for seed in range(8):
        cases = observe(truth.cases, np.random.default_rng(seed), 40)
        weekly = as_frame(cases[1:].reshape(-1, 7).sum(axis=1), step=7, start=START + 7)
        frame = as_frame(cases) if step == 1 else weekly
        r = epifit.fit(frame, table="fitted", **keys).query("target == 'R'")
        errors.append(r.value / truth.r - 1)
        covered.append((r.lower <= truth.r) & (truth.r <= r.upper))
        waves = epifit.fit(frame, table="waves", **keys).dropna(subset="peak_date")
        misses.append((waves.peak_date - START).dt.days - peaks)
    assert np.median(np.abs(errors)) < 0.04 and np.mean(covered) > 0.9
    # The peaks are flat, so noise can move a single one by a week.
    assert np.abs(misses).mean() < 2


def test_seir_waves_counts_no_people_where_the_reported_share_is_unknown():
    frame = as_frame(noisy_wave(days=160)[1] / 100)
    unknown, known = (
        epifit.fit(frame, models="seir-waves", parameters={"reporting": share}).iloc[0]
        for share in ({}, 0.01)
    )
    assert np.isnan(unknown.peak_infectious)
    assert unknown.peak_new_cases == pytest.approx(known.peak_new_cases, rel=0.01)
    assert known.peak_infectious == pytest.approx(outbreak("seir", 2.0).infectious.max(), rel=0.1)


def test_r0_of_seir_waves_comes_from_a_rise_or_carries_a_caveat():
    def fit(r, first):
        cases = outbreak("seir", r, 1e9, 130, first).cases
        return epifit.fit(as_frame(cases), models="seir-waves", **FROM_DAY_0).iloc[0]

    small = fit(lambda t: 2.0 if t < 30 or t > 70 else 0.5, 1)  # it turns near 5 cases a day
    assert small.warnings == "" and small.R0_lower < 2 < small.R0_upper and small.R0 > 1.5
    late = fit(lambda t: 2.0 if 30 < t < 80 else 0.5, 60)
    assert late.R0_lower < 2 < late.R0_upper and late.warnings == "mid_epidemic"


@pytest.mark.parametrize("model", ["sir", "seir", "seir-hill"])
def test_intervals_cover_the_truth(model):
    """The quick version of the coverage study."""
    row = coverage.study([model], 200).iloc[0]
    assert 0.90 <= row["R0 covered"] <= 0.98
    assert 0.90 <= row["peak date covered"] <= 0.98


@pytest.mark.real
def test_a_rough_r_does_not_carry_the_band_of_seir_waves_to_millions():
    """Iran's reports were smooth by the day and yet moved by the week."""
    frame = real_frame("jhu-global", ["Iran"])
    keys = {"models": "seir-waves", "end": "2020-06-30", "forecast_weeks": 4}
    last = epifit.fit(frame, table="fitted", **keys).query("target == 'cases'").iloc[-1]
    assert last.date > np.datetime64("2020-07-27") and last.value < last.upper < 50 * last.value


def test_seir_waves_follows_three_years_of_every_state():
    table = histories.follow("nyt")
    assert "not_fitted" not in set(table.warnings)
    assert (table[table.cases > 100_000].gap_smoothed <= 0.15).mean() >= 0.9
    assert table.highest_R[~table.warnings.str.contains("implausible")].max() <= 8


@pytest.mark.real
def test_default_starts_find_the_best_optimum():
    excess = optimum.excess_losses(states("nyt", "2020-06-18").take(range(0, 51, 10)), starts=10)
    assert max(excess.values()) < 0.01
