"""The default fits of sir, seir, sird and sir-delay: a pool, a background and every wave."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epifit
from tests import simulated
from tests.benchmarks import pools
from tests.project import CASES, ROOT
from tests.simulated import START, as_frame, observe, outbreak

FROM_DAY_0 = {"start": str(START), "forecast_weeks": 0}


def fit(frame, model="seir", table="summary", **keys):
    rows = epifit.fit(frame, models=model, table=table, **FROM_DAY_0 | keys)
    return rows.iloc[0] if table == "summary" else rows


def fit_case(name, **keys):
    summary = epifit.fit(epifit.read(CASES / f"{name}.csv"), disease="influenza", **keys)
    return summary.set_index("model")


def day_of(date):
    return (date - START).days


@pytest.mark.parametrize("population", [None, 1e7])
@pytest.mark.parametrize("model", ["sir", "seir", "sird", "sir-delay"])
def test_exact_counts_give_back_the_pool_and_the_background(model, population):
    truth = outbreak(model, 2.2, 40_000, 180, seed_cases=1)
    frame = as_frame(truth.cases + 12, population=population)
    values = fit(frame, model, "parameters", repair=False).set_index("parameter").value
    assert list(values[["R0", "pool", "background"]]) == pytest.approx([2.2, 40_000, 12], rel=0.01)
    assert values.peak_day == pytest.approx(truth.peak_day, abs=0.2)
    assert "final_size" not in values


@pytest.mark.parametrize(("before", "after"), [(0, 60), (40, 5)])
def test_a_wave_may_end_at_another_level_than_it_rose_from(before, after):
    wave = outbreak("seir", 2.2, 40_000, 260, seed_cases=1).cases
    cases = wave + before + (after - before) * wave.cumsum() / wave.sum()
    frame = as_frame(cases, population=None)
    values = fit(frame, table="parameters", repair=False).set_index("parameter").value
    assert list(values[["R0", "pool"]]) == pytest.approx([2.2, 40_000], rel=0.01)
    levels = values[["background", "background_after"]]
    assert list(levels) == pytest.approx([before, after], abs=0.5)
    assert values.peak_new_cases == pytest.approx(cases.max(), rel=0.005)


def test_a_wave_has_an_end_date_only_if_no_background_goes_on():
    truth = outbreak("seir", 2.2, 40_000, 260, seed_cases=1)
    alone, amid = (fit(as_frame(truth.cases + n, population=None), repair=False) for n in (0, 3))
    assert day_of(alone.end_date) == pytest.approx(
        np.flatnonzero(truth.infectious >= 1)[-1] + 1, abs=2
    )
    assert pd.isna(amid.end_date) and amid.final_cases > 0


@pytest.mark.parametrize("model", ["seir", "seir-hill"])
def test_a_low_tail_is_neither_lost_nor_drawn_before_the_first_case(model):
    wave = outbreak("seir", 1.8, 400_000, 350, seed_cases=1).cases
    tail = 0.015 * wave.max()
    weeks = (wave + tail * wave.cumsum() / wave.sum())[1:].reshape(-1, 7).sum(axis=1)
    weeks = np.random.default_rng(0).poisson(weeks * np.exp(0.25 * np.sin(np.arange(50))))
    curve = epifit.fit(as_frame(weeks, population=None, step=7), models=model, table="fitted")
    cases = curve.query("target == 'cases'").value.to_numpy()
    assert tail / 2 < cases[-1] < 2 * tail
    assert cases[0] < tail / 10


def test_a_high_plateau_is_not_drawn_before_the_first_case():
    wave = outbreak("seir", 3, 40_000, 220, seed_cases=1).cases
    cases = wave + 0.3 * wave.max() * wave.cumsum() / wave.sum()
    curve = fit(as_frame(cases, population=None), table="fitted", repair=False)
    fitted = curve.query("target == 'cases'").value.to_numpy()
    assert np.abs(fitted[-len(cases) :] - cases).max() < 0.01 * cases.max()


@pytest.mark.parametrize(("plateau", "ends"), [(0.02, True), (0.4, False)])
def test_a_wave_that_stays_on_a_plateau_has_no_final_count(plateau, ends):
    wave = outbreak("seir", 3, 40_000, 220, seed_cases=1).cases
    cases = wave + plateau * wave.max() * wave.cumsum() / wave.sum()
    row = fit(as_frame(cases, population=None))
    assert np.isfinite([row.final_cases, row.final_cases_upper]).tolist() == [ends, ends]
    assert row.final_cases_lower == pytest.approx(cases.sum(), rel=0.02)


def test_a_model_gives_no_r_where_only_background_is_left():
    cases = outbreak("seir", 2.2, 40_000, 300, seed_cases=1).cases + 12
    falling, over = (fit(as_frame(cases[:days], population=None)) for days in (100, 300))
    assert falling.R_last_upper < 1 and falling.trend == "shrinking"
    assert over[["R_last", "R_last_lower", "R_last_upper"]].isna().all()


def test_a_low_rise_is_a_wave_while_it_lasts_and_a_ripple_once_it_has_fallen():
    weeks = np.arange(44)
    first, second = (np.exp(-(((weeks - middle) / 4) ** 2)) for middle in (12, 36))
    counts = (1000 + 50_000 * first + 1200 * second).round()
    rising, fallen = (fit(as_frame(counts[:n], step=7), table="wave_fits") for n in (36, 44))
    assert len(rising) == 2 and "not_turned" in rising.warnings[1]
    assert len(fallen) == 1


def test_the_final_cases_include_the_days_that_are_incomplete():
    truth = outbreak("seir", 2.2, 40_000, 300)
    frame = as_frame(truth.cases[: int(truth.peak_day) + 20], population=None)
    row = fit(frame, incomplete_days=7, repair=False)
    assert row.final_cases == pytest.approx(truth.cases.sum(), rel=0.01)


def test_a_quick_rise_from_zero_to_a_noisy_plateau_is_a_wave():
    weeks = [70, 140, 310, 210, 240, 145, 170, 135, 170, 330, 165, 115, 200]
    cases = np.concatenate([np.zeros(20), [1, 2], np.repeat(weeks, 7) / 7]).round()
    row = epifit.fit(as_frame(cases), models="seir", repair=False, forecast_weeks=0).iloc[0]
    assert "no_wave" not in row.warnings and row.R0 > 1


def test_one_report_after_silence_is_no_wave():
    counts = [5, 40, 300, 900, 1500, 1100, 500, 150, 40, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 167]
    frame = as_frame(np.array(counts), population=None, step=7)
    curve = fit(frame, table="fitted", forecast_weeks=4, repair=False).query("target == 'cases'")
    assert 7 * curve.value.max() < 2 * max(counts)


def test_each_wave_gets_a_fit_of_its_own():
    first, second = outbreak("seir", 2.5, 20_000, 300), outbreak("seir", 1.8, 90_000, 300, 0.1)
    cases = observe((first.cases + second.cases)[:280], np.random.default_rng(3), 50)
    frame = as_frame(cases, population=None)
    waves, row = fit(frame, table="wave_fits"), fit(frame)
    assert list(waves.wave) == [1, 2]
    assert list(waves.R_start) == pytest.approx([2.5, 1.8], rel=0.06)
    assert list(waves.pool) == pytest.approx([20_000, 90_000], rel=0.08)
    assert list(waves.final_cases) == pytest.approx([first.cases.sum(), second.cases.sum()], 0.06)
    assert abs(day_of(waves.peak_date[1]) - second.peak_day) <= 2
    assert (row.R0, row.peak_date) == (waves.R_start[0], waves.peak_date[1])


@pytest.mark.parametrize("burst_first", [True, False])
def test_a_wave_whose_r_is_beyond_the_diseases_limit_is_flagged(burst_first):
    days = np.arange(170)
    burst = 300 * np.exp(-(((days - (12 if burst_first else 150)) / 3) ** 2))
    wave = np.roll(outbreak("seir", 2.5, 5000, 170).cases[:170], 30 * burst_first)
    frame = as_frame(np.round(burst + wave), population=None)
    flagged = fit(frame, table="wave_fits", repair=False).warnings.str.contains("implausible")
    assert list(flagged) == [burst_first, not burst_first]
    assert ("implausible" in fit(frame, repair=False).warnings) == burst_first


def test_the_r0_that_a_report_quotes_is_held_to_the_diseases_limit():
    row = fit(as_frame(outbreak("sir", 6.5, 50_000, 60).cases), "sir", repair=False)
    assert row.R0 < 8 < row.R0_serial_lower
    assert "implausible" in row.warnings and "under the serial interval" in row.detail


@pytest.mark.parametrize("keys", [{}, {"parameters": {"initial_infectious": 20}}])
def test_before_the_turn_the_pool_has_only_a_floor(keys):
    truth = outbreak("seir", 2.0, 200_000)
    cases = observe(truth.cases[:55], np.random.default_rng(1))
    alone, bounded = (fit(as_frame(cases, population=n), **keys) for n in (None, 5e7))
    for row in (alone, bounded):
        assert (row.peak_status, row.warnings) == ("unknown", "not_turned")
        assert row[["peak_date", "peak_new_cases", "final_cases", "final_size"]].isna().all()
        assert day_of(row.peak_lower) <= truth.peak_day
        assert cases.sum() <= row.final_cases_lower <= truth.cases.sum()
    assert pd.isna(alone.peak_upper) and np.isnan(alone.final_cases_upper)
    assert bounded.final_cases_upper == pytest.approx(outbreak("seir", 2.0, 5e7).cases.sum(), 0.1)


def test_a_closed_population_bounds_the_pool_and_so_the_peak():
    frame = epifit.read(CASES / "closed-population.csv", population=3000)
    summary = epifit.fit(frame, disease="covid-19").set_index("model")
    assert summary.peak_status["seir"] == "projected"
    assert 2500 < summary.final_cases["seir"] <= summary.final_cases_upper["seir"] <= 3000
    assert "implausible" not in summary.warnings[summary.best].iloc[0]


def test_level_counts_have_no_wave():
    row = fit(as_frame(np.random.default_rng(2).poisson(80, 90)))
    assert "no_wave" in row.warnings and row.peak_status == "none" and np.isnan(row.R0)


@pytest.mark.parametrize(
    ("step", "dates", "mean", "size"), [(7, 30, 5, 5), (7, 150, 50, 5), (1, 120, 3, 5)]
)
def test_noise_alone_seldom_gives_a_wave_or_an_r0(step, dates, mean, size):
    counts = np.random.default_rng(dates).negative_binomial(size, size / (size + mean), (40, dates))
    regions = (as_frame(row, step=step).assign(region=f"r{n}") for n, row in enumerate(counts))
    result = epifit.analyse(pd.concat(regions), models="seir", disease="rsv", forecast_weeks=0)
    assert result.table("summary").warnings.str.contains("no_wave").mean() >= 0.85
    assert result.table("regions").R0.notna().mean() <= 0.1


def test_a_week_that_was_reported_late_does_not_hide_a_wave():
    weeks = 25_000 + 120_000 * np.exp(-0.5 * ((np.arange(20) - 12) / 3) ** 2)
    weeks[11:13] += 0.9 * weeks[11] * np.array([-1, 1])
    row = fit(as_frame(weeks.round(), step=7))
    assert "no_wave" not in row.warnings and row.peak_status == "past"


def after_a_background(r0, background, height, days, step, size, regions):
    """Simulate a wave that comes after so many days of steady cases."""
    wave = outbreak("seir", r0, 1e5, 420, 5).cases
    wave = height * wave[: int(1.8 * wave.argmax())] / wave.max()
    means = background + np.append(np.zeros(days), wave)
    means = means[: len(means) // step * step].reshape(-1, step).sum(axis=1)
    rng = np.random.default_rng(days)
    counts = rng.negative_binomial(size, size / (size + means), (regions, len(means)))
    return pd.concat(
        as_frame(row, population=None, step=step).assign(region=f"r{n}")
        for n, row in enumerate(counts)
    )


@pytest.mark.parametrize(
    ("r0", "background", "height", "days", "step", "size", "widest"),
    [(2.5, 20, 400, 250, 1, 20, 1.2), (3.5, 5, 500, 140, 1, 20, 1.2), (2, 3, 20, 70, 7, 8, 1.8)],
)
def test_months_of_steady_cases_do_not_move_a_waves_r0(
    r0, background, height, days, step, size, widest
):
    frame = after_a_background(r0, background, height, days, step, size, 40)
    rows = epifit.fit(frame, models="seir", disease="covid-19", forecast_weeks=0)
    assert rows.R0.median() == pytest.approx(r0, rel=0.06)
    assert ((rows.R0_lower < r0) & (rows.R0_upper > r0)).mean() >= 0.85
    assert (rows.R0_upper / rows.R0_lower).median() < widest


def test_seir_waves_takes_its_r0_from_the_rise_and_not_from_the_background():
    frame = after_a_background(2.5, 20, 400, 250, 1, 20, 12)
    rows = epifit.fit(frame, models="seir-waves", disease="covid-19", forecast_weeks=0)
    assert rows.R0.between(1.6, 2.5).all()  # the background, whose R is 1, dilutes it


def test_hill_decay_follows_a_wave_that_comes_after_steady_cases():
    frame = after_a_background(2.5, 20, 400, 250, 1, 20, 8)
    rows = epifit.fit(frame, models=["seir", "seir-hill"], disease="covid-19", forecast_weeks=0)
    true, hill = (rows[rows.model == model].reset_index() for model in ("seir", "seir-hill"))
    assert not hill.warnings.str.contains("poor_fit|implausible").any()
    assert (hill.peak_date - true.peak_date).dt.days.abs().max() <= 2
    assert hill.R0.median() == pytest.approx(2.5, rel=0.15)


def test_hill_decay_keeps_the_height_of_a_first_wave_with_a_long_tail():
    """The wave ends, and a few imported cases a day go on for months."""
    wave = outbreak("seir-hill", lambda t: 0.3 + 3.2 / (1 + (t / 30) ** 8), 1e7, 170).cases
    mean = wave + 0.03 * wave.max() * (np.arange(len(wave)) > wave.argmax())
    row = fit(as_frame(observe(mean, np.random.default_rng(0), 30)), "seir-hill")
    assert row.peak_new_cases == pytest.approx(mean.max(), rel=0.1)
    assert row.R0_lower < 3.5 < row.R0_upper and "poor_fit" not in row.warnings


@pytest.mark.real
def test_hill_decay_finds_the_highest_peak_of_three_years():
    misses, _ = pools.state_misses("seir-hill", slice(12))
    assert (misses <= 14).mean() >= 0.9


def test_the_rise_that_gives_r0_leaves_out_a_thin_background():
    rows = epifit.smooth(
        after_a_background(2, 1, 30, 60, 1, 8, 40), table="regions", disease="covid-19"
    )
    assert (rows.R0_from.dropna() > pd.Timestamp(START + 60)).mean() > 0.9


def test_one_cluster_gives_no_r0():
    cases = np.array([1, *[0] * 20, 6, 2, 2, 3, 3, 5, 6, 2, 6, 6, 32, 2, 1, 3, 2, *[0] * 15])
    (row,) = epifit.smooth(as_frame(cases), table="regions", disease="covid-19").itertuples()
    assert np.isnan(row.R0) and "did not grow steadily" in row.R0_note


def test_under_reporting_gives_the_cases_and_no_infections():
    unknown = fit_case("under-reported", population=300_000)
    assert (unknown.R0["seir"], unknown.warnings["seir"]) == (pytest.approx(1.8, abs=0.03), "")
    assert unknown.final_cases["seir"] == pytest.approx(21_975, rel=0.01)
    assert unknown.final_size.isna().all()
    known = fit_case("under-reported", population=300_000, parameters={"reporting": 0.1})
    assert known.final_size["seir"] == pytest.approx(219_752, rel=0.01)


@pytest.mark.parametrize("own", [{}, {"reporting": 1}])
def test_immunity_on_day_0(own):
    rows = fit_case("prior-immunity", population=80_000, parameters={"immune_share": 0.4} | own)
    assert list(rows.R0[["seir", "seir-waves"]]) == pytest.approx([2.5, 2.5], rel=0.03)
    assert list(rows.loc["seir", ["final_size", "final_cases"]]) == pytest.approx(
        [27_987] * 2, 0.015
    )


def test_a_fast_outbreak_keeps_its_r0():
    rows = fit_case("fast-outbreak-r0", population=1500)
    assert rows.best["seir"] and rows.R0["seir"] == pytest.approx(3, abs=0.1)


@pytest.mark.xfail(strict=True, reason="this outbreak's first days are slow, and R0 is under 3")
def test_seir_waves_holds_the_r0_of_the_fast_case():
    row = fit_case("fast-outbreak-r0", population=1500).loc["seir-waves"]
    assert row.R0_lower < 3 < row.R0_upper


def test_r0_of_seir_waves_holds_in_fast_outbreaks(monkeypatch):
    monkeypatch.setattr(simulated, "INCUBATION", 1.4)
    monkeypatch.setattr(simulated, "INFECTIOUS", 1.6)
    rng, held = np.random.default_rng(0), []
    for r0 in rng.uniform(2, 4, 200):
        cases = observe(outbreak("seir", r0, 3000, 40, 2).cases / 2, rng, 30, np.ones(7))
        row = fit(as_frame(cases), "seir-waves", disease="influenza")
        held.append(row.R0_lower <= r0 <= row.R0_upper)
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize("model", ["sir", "seir", "sir-delay"])
def test_r0_under_the_serial_interval_is_the_closed_form_of_the_growth(model):
    cases = outbreak(model, 2.0, 1e9, 60).cases
    growth = np.log(cases[60] / cases[50]) / 10
    # The serial interval is a day plus a gamma with mean 3.8 and sd 2.3.
    expected = np.exp(growth) * (1 + growth * 2.3**2 / 3.8) ** ((3.8 / 2.3) ** 2)
    row = fit(as_frame(cases, population=None), model, start="2020-03-21")
    assert row.R0_serial == pytest.approx(expected, rel=0.01)


def test_the_boarding_school_needs_no_settings():
    frame = epifit.read(ROOT / "data/example/boarding-school.csv", counts="active", population=763)
    best = epifit.fit(frame).query("best").iloc[0]
    assert (best.model, best.warnings) == ("sir", "") and 3.5 <= best.R0 <= 4.1
    assert best.beta / best.gamma == pytest.approx(best.R0)
    assert str(best.observed_peak_date.date()) == "1978-01-27"


def test_a_poor_fit_names_its_cure():
    frame = as_frame(outbreak("seir", 2.0, 30_000, 160).cases)
    assert "remove `reporting`, `fit_to` and `loss`" in fit(frame, loss="squares").detail


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 7]), st.sampled_from([None, 5e4]))
def test_any_counts_give_ordered_intervals_within_the_population(seed, step, population):
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.normal(0, rng.choice([0.05, 0.3]), rng.integers(6, 220)))
    cases = rng.poisson(np.exp(walk - walk.max()) * 10 ** rng.uniform(0, 2.3)) + 0.0
    cases[[0, 2]] += 1
    frame = as_frame(cases, rng.poisson(cases / 30), population, step)
    row = fit(frame, str(rng.choice(["sir", "seir", "sird", "sir-delay"])))
    assert "internal" not in row.detail
    for name in ("R0", "R_last", "final_cases"):
        assert not row[f"{name}_lower"] > row[name] and not row[name] > row[f"{name}_upper"]
    assert not row.final_cases < 0.999 * cases.sum()
    assert not (fit(frame, table="wave_fits").pool > 1.001 * (population or np.inf)).any()


@pytest.mark.parametrize("cut", pools.CUTS)
def test_intervals_cover_a_hidden_pool(cut):
    covered = pools.coverage("seir", pools.CUTS[cut], 120)
    shares = covered[["R0", "peak", "final cases"]]
    assert (shares >= 0.9).all() and shares.R0 <= 0.98
    if cut == "before" and shares.max() > 0.98:
        pytest.xfail(f"the floors of an unturned wave are too cautious: {shares.max():.0%} hold")
    assert (shares <= 0.98).all()


def test_intervals_cover_r0_where_a_background_may_pass_for_growth():
    assert 0.9 <= pools.coverage("seir", pools.CUTS["before"], 80, steady=True).R0 <= 0.98


@pytest.mark.real
def test_finished_real_waves():
    table = pools.score_finished(60, None)
    assert table.miss.median() <= 2 and table.gap.median() <= 0.26


@pytest.mark.real
@pytest.mark.parametrize("name", pools.SMALL)
def test_small_real_outbreaks(name):
    row = pools.small_outbreak(name, "seir")
    assert abs((row.peak_date - row.observed_peak_date).days) <= pools.SMALL[name][1]
    assert row.R0 > 1.5 and row.warnings == ""


@pytest.mark.real
def test_three_years_of_states():
    assert (pools.state_misses(rows=slice(0, None, 5))[0] <= 14).mean() >= 0.85


def test_a_rising_wave_starts_within_the_data_and_has_no_number_of_susceptible():
    dates = pd.date_range("2021-01-01", periods=45)
    cases = np.random.default_rng(0).poisson(5 * np.exp(0.08 * np.arange(45)))
    frame, keys = pd.DataFrame({"date": dates, "new_cases": cases}), {"disease": "influenza"}
    (start,) = epifit.fit(frame, models=["sir"], table="wave_fits", **keys).start_date
    assert start < dates[10]
    states = epifit.fit(frame, models=["sir"], table="compartments", **keys)
    assert set(states.compartment) == {"I", "R"}


def test_a_curve_ends_where_the_reports_stopped_in_a_rise():
    weeks = [4, 9, 15, 33, 58, 125, 240, *[0] * 15]
    frame = as_frame(weeks, step=7)
    curve = fit(frame, table="fitted", forecast_weeks=4).query("target == 'cases'")
    assert curve.date.max() == frame.date[6] and curve.value.max() < 240


def test_a_last_wave_beyond_the_diseases_limit_makes_the_fit_implausible():
    first = outbreak("seir", 2.2, 1e7, 230, seed_cases=100).cases
    row = fit(as_frame(np.round([*first, *np.exp(0.9 * np.arange(15))])), repair=False)
    assert pytest.approx(2.2, rel=0.05) == row.R0
    assert "implausible" in row.warnings and "in the last wave" in row.detail


@pytest.mark.parametrize("deaths", [1, 3, 13, 100])
def test_the_cfr_of_few_deaths_is_their_share_with_about_the_exact_poisson_interval(deaths):
    rng, truth = np.random.default_rng(deaths), outbreak("seir", 1.8, 2000, 200)
    cases = truth.cases[:200]  # without noise, which the exact interval does not hold
    died = rng.multinomial(deaths, truth.deaths[:200] / truth.deaths[:200].sum())
    frame = as_frame(cases, population=None).assign(new_deaths=died)
    cfr = fit(frame, table="parameters").set_index("parameter").loc["cfr"]
    lower, upper = stats.chi2.ppf([0.025, 0.975], [2 * deaths, 2 * deaths + 2])
    assert cfr.value == pytest.approx(deaths / cases.sum(), rel=0.1)
    assert np.log(cfr.upper / cfr.lower) == pytest.approx(np.log(upper / lower), rel=0.3)


def test_no_peak_is_projected_from_a_dip_in_counts_that_keep_rising():
    days = np.arange(140)
    cases = (
        300 / (1 + np.exp(-(days - 20) / 3)) * np.exp(0.015 * days) * np.where(days > 130, 0.7, 1)
    )
    row = fit(as_frame(cases.round(), population=1e7), "seir-hill", repair=False)
    assert row.peak_status == "unknown" and pd.isna(row.peak_date) and "not_turned" in row.warnings


@pytest.mark.parametrize("model", ["seir", "seir-hill"])
def test_the_cfr_counts_the_cases_whose_deaths_are_known_and_no_others(model):
    first, second = (outbreak("seir", 2.5, pool, 130, 2, cfr=0.01) for pool in (2000, 1000))
    cases = np.append(first.cases, second.cases).round()
    deaths = np.diff(first.deaths.cumsum().round(), prepend=0)

    def find_cfr(later_deaths):
        frame = as_frame(cases, np.append(deaths, later_deaths), population=None)
        return fit(frame, model, "parameters", repair=False).set_index("parameter").value.cfr

    assert find_cfr(0 * second.deaths) == pytest.approx(deaths.sum() / cases.sum(), rel=0.1)
    assert find_cfr(np.append(np.zeros(5), np.full(126, np.nan))) == pytest.approx(0.01, rel=0.1)
