"""`epifit.analyse`, as a notebook uses it."""

import lmfit
import pandas as pd
import pytest

import epifit
from epifit import result as results
from epifit.report.region_plots import PLOTS
from epifit.settings.analysis import Analysis
from tests.project import ROOT
from tests.project import epifit as command
from tests.simulated import as_frame, noisy_wave

WINTERS = ROOT / "data/example/simulated/winters.csv"
KEYS = {"disease": "influenza", "models": ["seir", "seir-waves"]}


@pytest.fixture(scope="module")
def winters():
    return epifit.analyse(WINTERS, **KEYS)


def test_each_stage_runs_once_and_only_when_needed(monkeypatch):
    ran, run = [], results.run_stage
    monkeypatch.setattr(results, "run_stage", lambda s, t: ran.append(s.name) or run(s, t))
    frame = as_frame(*noisy_wave()[1:])
    result = epifit.analyse(frame, models="seir")
    assert not ran
    for name in ("summary", "parameters", "summary"):
        assert len(result.table(name).assign(R0=0))
    assert (
        ran == ["fit"] and result.table("summary").R0[0] == epifit.fit(frame, models="seir").R0[0]
    )


def test_lmfits_own_result_is_the_fit_in_the_tables(winters):
    waves = winters.table("wave_fits").set_index("wave")
    for wave in (None, 3):
        found = winters.lmfit(wave=wave)
        assert isinstance(found, lmfit.minimizer.MinimizerResult)
        assert found.params["R0"].value == pytest.approx(waves.R_start[wave or 1], rel=1e-6)
    assert "R0" in lmfit.fit_report(found)
    (_, low), _, (_, high) = lmfit.conf_interval(found.minimizer, found, ["R0"], [2])["R0"]
    assert low < found.params["R0"].value < high


def test_it_draws_every_plot_that_the_data_allow(winters):
    lacking = {"nowcast", "issued", "effects"}
    for kind in PLOTS.keys() - lacking:
        assert "Winterbourne" in winters.plot(kind).get_suptitle()
    for kind in lacking:
        with pytest.raises(epifit.EpifitError, match="nothing to show"):
            winters.plot(kind)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda own: own.table("sumary"), "summary"),
        (lambda own: own.table("scores"), "needs a backtest"),
        (lambda own: own.plot("forcast"), "forecast"),
        (lambda own: own.plot("rt", "Nowhere"), "Nowhere"),
        (lambda own: own.lmfit(model="seir-waves"), "its own solver"),
        (lambda own: own.lmfit(wave=99), "no wave 99"),
    ],
)
def test_a_mistake_names_its_fix(winters, ask, message):
    with pytest.raises(epifit.EpifitError, match=message):
        ask(winters)


def test_it_shows_the_answer_and_states_its_methods(winters):
    assert "Winterbourne: cases are" in repr(winters) and "<th" in winters._repr_html_()
    text = winters.methods()
    assert "3 ± 1.5 days" in text and "Simulated data" in text and "doi:10.1098/rspb" in text
    bare = epifit.analyse(WINTERS, disease="other", models=[]).methods()
    assert "lmfit" not in bare and "serial interval" not in bare and "doi" not in bare
    odd = as_frame(noisy_wave()[1]).assign(region="<script>x</script>")
    assert "<script>" not in epifit.analyse(odd, models=[])._repr_html_()


def test_save_writes_what_the_command_does_and_harms_no_file(winters, tmp_path):
    flags = ["--disease", "influenza", "--model", "seir", "--model", "seir-waves"]
    command(tmp_path, "fit", WINTERS, *flags, "--out", "theirs")
    winters.save(tmp_path / "ours")
    ours, theirs = (
        {str(p.relative_to(folder)): p for p in folder.rglob("*.*") if ".epifit" not in p.parts}
        for folder in (tmp_path / "ours", tmp_path / "theirs")
    )
    assert ours.keys() == theirs.keys()
    assert all(
        ours[name].read_bytes() == theirs[name].read_bytes()
        for name in ours
        if name.endswith(".csv")
    )
    assert pd.read_csv(ours["estimates.csv"]).R0.tolist() == pytest.approx(
        winters.table("estimates").R0.tolist()
    )
    ours["summary.csv"].write_text("mine")
    with pytest.raises(epifit.EpifitError, match="was changed after"):
        winters.save(tmp_path / "ours")
    assert ours["summary.csv"].read_text() == "mine"


def test_a_setting_that_names_a_file_may_be_a_path():
    assert Analysis.parse({"source": "csv", "file": WINTERS}).file == str(WINTERS)
