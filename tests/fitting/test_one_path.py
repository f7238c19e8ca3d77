"""Typed and built-in models take one path, over waves that are found once."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epifit
from epifit.fitting.draws import Draws, equal_weights, mix
from tests.benchmarks import scorecard
from tests.benchmarks.scorecard import HILL, INFECTION, typed_seir
from tests.project import epifit as command
from tests.real import real_frame
from tests.simulated import INCUBATION, INFECTIOUS, START, as_frame, observe, outbreak
from tests.tables import fit_tables

SEASONAL = "R0 * (1 + swing * cos(t / 20)) * exp(-t / 400) / infectious_days * S * I / N"


def settling(t):
    return 0.8 + 2.2 / (1 + (t / 30) ** 4)


def two_waves(seed=3):
    first, second = outbreak("seir", 2.5, 20_000, 300), outbreak("seir", 1.8, 90_000, 300, 0.1)
    return as_frame(observe((first.cases + second.cases)[:280], np.random.default_rng(seed), 50))


@pytest.mark.parametrize(("model", "rate"), [("seir", INFECTION), ("seir-hill", HILL)])
@pytest.mark.parametrize("keys", [{}, {"parameters": {"pool": {}}}, {"loss": "squares"}])
def test_a_typed_model_gives_the_rows_of_the_built_in_one(model, rate, keys):
    truth = outbreak("seir", settling if model == "seir-hill" else 2.2, 50_000, 130)
    frame = as_frame(observe(truth.cases, np.random.default_rng(5), 40), population=2e6)
    rows = epifit.fit(frame, models=[model, "own"], custom_models={"own": typed_seir(rate)}, **keys)
    built_in, own = rows[["R0", "R0_lower", "R0_upper", "peak_new_cases"]].to_numpy(float)
    assert own == pytest.approx(built_in, rel=0.01, nan_ok=True)
    assert rows.warnings[0] == rows.warnings[1]


def test_a_rate_that_depends_on_time_is_fitted_to_scipys_solution():
    def slopes(t, state):
        s, e, i, _ = state
        r = 2.0 * (1 + 0.4 * np.cos(t / 20)) * np.exp(-t / 400)
        new, ill = r / INFECTIOUS * s * i / 1e6, e / INCUBATION
        return [-new, new - ill, ill - i / INFECTIOUS, ill]

    total = solve_ivp(slopes, (0, 180), [1e6 - 50, 30, 20, 0], t_eval=range(181), rtol=1e-9).y[3]
    model = typed_seir(SEASONAL) | {"parameters": {"swing": {"start": 0.2, "max": 0.9}}}
    values = epifit.fit(
        as_frame(np.diff(total, prepend=np.nan), population=1e6), models="own", start=str(START),
        custom_models={"own": model}, repair=False, table="parameters",
        parameters={"reporting": 1},
    ).set_index("parameter").value  # fmt: skip
    assert (values.R0, values.swing) == pytest.approx((2.0, 0.4), rel=0.01)


def test_a_parameter_that_no_model_uses_is_named():
    with pytest.warns(UserWarning, match="no model here uses k"):
        row = epifit.fit(two_waves(), models="seir", parameters={"k": 3}).iloc[0]
    assert "unused_parameter" in row.warnings
    assert (
        "unused" not in epifit.fit(two_waves(), models="seir-hill", parameters={"k": 3}).warnings[0]
    )


def test_every_table_has_the_same_waves():
    tables = fit_tables(two_waves(), models=["sir", "seir", "seir-hill", "seir-waves"])
    starts = tables["wave_fits"].groupby("model").start_date.agg(list)
    assert len(starts) == 3 and len(tables["waves"]) == 2
    assert all(own == list(tables["waves"].start_date) for own in starts)


@pytest.mark.real
def test_japans_summer_of_2020_is_a_wave_of_its_own():
    waves = epifit.fit(real_frame("toyokeizai", ["Japan"]), models="seir-waves", table="waves")
    assert list(waves.peak_date.dt.strftime("%Y-%m")) == ["2020-04", "2020-08", "2021-01"]


def test_advice_names_only_a_model_that_did_better():
    cases = observe(
        outbreak("seir", lambda t: 3.0 if t < 30 else 0.8, 1e7, 150).cases, np.random.default_rng(1)
    )
    frame = as_frame(cases, population=1e7)
    alone = epifit.fit(frame, models=["sir", "seir"]).set_index("model")
    assert alone.warnings.str.contains("poor_fit").all()
    assert not alone.detail.str.contains("follows them better").any()
    both = epifit.fit(frame, models=["seir", "seir-waves"]).set_index("model")
    assert "seir-waves follows them better" in both.detail["seir"]
    assert "poor_fit" not in both.warnings["seir-waves"]


@pytest.mark.parametrize("models", ["[]", "[seir]"])
def test_a_population_below_the_counts_is_named(tmp_path, models):
    two_waves().drop(columns="population").to_csv(tmp_path / "cases.csv", index=False)
    keys = f"source: csv, file: cases.csv, population: 500, models: {models}, plots: 0"
    (tmp_path / "study.yaml").write_text(f"analyses: {{a: {{{keys}}}}}")
    command(tmp_path, "run", "study.yaml")
    assert "more_cases_than_people" in pd.read_csv(tmp_path / "results/a/regions.csv").warnings[0]


@pytest.mark.real
def test_hill_decay_suits_the_spring_of_2020():
    scores = scorecard.hill()
    assert scores["states without a doubt"] >= 0.75 and not scores["Georgia's doubts"]


@pytest.mark.real
def test_new_yorks_spring_is_one_hump():
    tables = fit_tables(real_frame("nyt", ["New York"], "2020-06-18"), models="seir")
    curve = tables["fitted"].query("target == 'cases'").set_index("date").value
    assert len(tables["wave_fits"]) == 1 and "2020-04-01" < f"{curve.idxmax():%F}" < "2020-04-20"
    assert np.count_nonzero(np.diff(np.sign(curve.diff().dropna()))) == 1


def test_hill_decay_promises_no_more_than_an_unturned_wave_has_shown():
    cases = np.random.default_rng(0).poisson(0.5 * np.exp(0.06 * np.arange(60)))
    row = epifit.fit(as_frame(cases, population=1e6), models="seir-hill").iloc[0]
    assert "not_turned" in row.warnings and row.peak_lower <= START + 60
    assert row.final_cases_lower == pytest.approx(cases.sum(), rel=0.1)


def test_readings_with_unequal_numbers_of_draws_mix_by_their_chances():
    def reading(fits, **quantities):
        weights = np.tile(equal_weights(), fits)
        return Draws(0, weights, {}, {k: np.full(len(weights), v) for k, v in quantities.items()})

    mixed = mix([(0.75, reading(1, R0=2.0, peak_day=30.0)), (0.25, reading(2, R0=4.0))])
    assert mixed.resample(mixed.quantities["R0"])[1:].mean() == pytest.approx(2.5)
    assert mixed.summarise() == {"R0": (2, 2, 4), "peak_day": (30, 30, 30)}


@pytest.mark.parametrize("model", ["seir-hill", "seir-waves"])
def test_deaths_before_the_first_cases_do_not_pass_for_noise(model):
    truth, rng = outbreak("seir-hill", settling, 1e7, 120), np.random.default_rng(0)
    cases, deaths = (observe(mean[:120], rng, 50) for mean in (truth.cases, truth.deaths))
    spans = []
    for early in (0, round(0.004 * deaths.sum())):
        frame = as_frame(cases, deaths + early * (np.arange(120) < 10))
        table = epifit.fit(frame, models=model, table="parameters", repair=False)
        cfr = table.set_index("parameter").loc["cfr"]
        spans.append(np.log(cfr.upper / cfr.lower))
    assert early > 0 and spans[1] < 1.3 * spans[0]
