"""Marreddi and Tripathi (2020), and the boarding school (BMJ, 1978), with the shipped settings."""

import pytest

import epifit
from epifit.pipeline.loading import load_study
from tests.project import STUDIES
from tests.real import real_frame

STUDY, _ = load_study(STUDIES / "published.yaml")


def fit(name):
    analysis = STUDY.analyses[name]
    keys = analysis.model_dump(exclude_defaults=True, by_alias=True, exclude={"file"})
    frame = (
        epifit.read(analysis.file, counts="active")
        if analysis.file
        else real_frame(analysis.source, analysis.regions)
    )
    return epifit.fit(frame, **keys).iloc[0], epifit.fit(
        frame, table="parameters", **keys
    ).set_index("parameter").value


def test_their_sir_run_forward():
    keys = STUDY.scenarios["marreddi-forward"].model_dump(exclude_defaults=True)
    row = epifit.simulate(table="summary", **keys).iloc[0]
    assert pytest.approx(1.01272, abs=5e-6) == row.R0
    assert (round(row.peak_infectious), row.peak_day) == (843, 85)
    assert row.final_removed == pytest.approx(265_700, rel=1e-3)
    assert epifit.simulate(**keys).query("compartment == 'I' and value < 1").day.min() == 179


def test_their_check_of_the_removed():
    cfr = 118_432 / (118_432 + 599_115)
    keys = {"model": "sird", "population": 1e6, "parameters": {"R0": 2, "cfr": cfr}}
    row = epifit.simulate(table="summary", **keys).iloc[0]
    assert round(2564 * row.final_removed / row.deaths) == 15_535


def test_the_boarding_school():
    summary, values = fit("boarding-school")
    assert list(values[["beta", "gamma", "R0"]]) == pytest.approx([1.669, 0.4435, 3.764], rel=3e-4)
    assert summary.warnings == ""
    rho = 763 / values.R0
    derived = [
        "transmissibility",
        "relative_removal_rate",
        "contact_rate",
        "herd_immunity_threshold",
    ]
    assert list(values[derived]) == pytest.approx([values.beta / 763, rho, 1 / rho, 1 - rho / 763])
    assert values.closed_form_peak == pytest.approx(values.peak_infectious, rel=0.01)


@pytest.mark.real
def test_their_sir_fitted_warns_of_its_hours():
    summary, _ = fit("marreddi-sir")
    assert pytest.approx(1.0133, abs=0.001) == summary.R0
    assert summary.peak_infectious == pytest.approx(914, abs=10)
    assert "implausible" in summary.warnings and "3.5 hours" in summary.detail


@pytest.mark.real
def test_their_hill_model():
    summary, values = fit("marreddi-hill")
    assert list(values[["R0", "cfr", "k", "L"]]) == pytest.approx(
        [5.95, 0.0444, 1.82, 19.8], rel=0.01
    )
    assert summary.rmsle == pytest.approx(0.187, abs=5e-4)


@pytest.mark.real
def test_their_published_hill_values_miss_the_deaths():
    keys = STUDY.analyses["marreddi-hill"].model_dump(exclude_defaults=True)
    keys["parameters"] |= {"R0": 4.594, "cfr": 0.00478, "k": 3.0, "L": 28.26}
    frame = real_frame("jhu-states", ["Georgia"])
    assert epifit.fit(frame, **keys).rmsle[0] == pytest.approx(1.68, abs=0.005)
    curve = epifit.fit(frame, table="fitted", **keys).query(
        "target == 'deaths' and date <= '2020-06-18'"
    )
    assert round(curve.value.sum()) == 139


@pytest.mark.real
def test_georgia_with_default_settings():
    frame, keys = real_frame("jhu-states", ["Georgia"], "2020-06-18"), {"start": "2020-03-03"}
    summary = epifit.fit(frame, **keys).set_index("model")
    best = summary[summary.best].iloc[0]
    assert (best.name, best.warnings, str(best.observed_peak_date.date())) == (
        "seir-hill",
        "",
        "2020-04-19",
    )
    assert 2 < best.R0 < 5 and abs((best.peak_date - best.observed_peak_date).days) <= 7
    # The counts rose to a plateau, which a wave that runs out of people cannot draw.
    assert summary.detail[["sir", "seir"]].str.contains("follows them better").all()
    assert summary.warnings["seir-waves"] == ""
    values = (
        epifit.fit(frame, table="parameters", models="seir-waves", **keys)
        .set_index("parameter")
        .value
    )
    assert 0.04 < values.cfr < 0.06
    assert round(epifit.smooth(frame).smooth_cases.max()) == 890
