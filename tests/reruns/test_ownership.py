"""No run changes a file that epifit did not write."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from epifit.commands.fit_file import fit_file
from epifit.errors import EpifitError
from epifit.pipeline.claim import claim
from epifit.pipeline.loading import load_study
from epifit.pipeline.plan import Plan
from tests.project import COMMAND, epifit, released
from tests.simulated import as_frame, noisy_wave

MINE = b"date,notes\n2020-01-01,mine\n"
BACKTEST = {"backtest": {"from": "2020-05-02", "to": "2020-05-02"}}
STUDY = {
    "results_dir": ".",
    "analyses": {"a": {"source": "csv", "file": "town.csv", "models": "sir", **BACKTEST}},
    "scenarios": {"s": {"model": "sir", "population": 1000, "parameters": {"R0": 2}}},
}


def write_town(folder, name="town.csv", days=120):
    as_frame(*noisy_wave()[1:])[:days].to_csv(folder / name, index=False)
    return {"source": "csv", "file": str(folder / name), "models": ["sir"], "disease": "covid-19"}


def contents(folder, hidden=True):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and (hidden or "/." not in f"/{path.relative_to(folder)}")
    }


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_town(folder)
    (folder / "config.yaml").write_text(yaml.safe_dump(STUDY))
    epifit(folder, "run")
    written = contents(folder, False).keys() - {"town.csv", "config.yaml"}
    return folder, sorted(name for name in written if not name.startswith("data/"))


@pytest.mark.xdist_group("ownership")
@pytest.mark.parametrize("rerun", [False, True])
def test_a_users_file_under_any_name_that_a_study_writes_stops_it(
    finished, rerun, tmp_path, monkeypatch
):
    source, names = finished
    assert {"a/scores.csv", "a/plots/simulated-0.fit.png", "logs/a/fit-0.log"} < set(names)
    shutil.copytree(source, tmp_path, dirs_exist_ok=True) if rerun else write_town(tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("config.yaml").write_text(yaml.safe_dump(STUDY))
    plan = Plan(load_study(Path("config.yaml"))[0])
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(MINE)
        before = contents(tmp_path)
        with pytest.raises(EpifitError, match=f"{path} (is not a file|was changed)"):
            claim(plan, "choose another")
        assert contents(tmp_path) == before
        path.unlink()
    claim(plan, "choose another")


@pytest.mark.xdist_group("ownership")
def test_a_rerun_spares_the_users_files_among_its_own(finished, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    mine = [tmp_path / name for name in ("a/plots/map.png", "a/notes.csv", "logs/cron.log")]
    for path in mine:
        path.write_bytes(MINE)
    write_town(tmp_path, days=110)
    (tmp_path / "a/summary.csv").write_bytes(MINE)
    before = contents(tmp_path)
    said = epifit(tmp_path, "run", status=1)
    assert "a/summary.csv was changed" in said and "results_dir" in said
    assert contents(tmp_path) == before
    (tmp_path / "a/summary.csv").unlink()
    epifit(tmp_path, "run")
    assert all(path.read_bytes() == MINE for path in mine)


@pytest.mark.xdist_group("ownership")
@settings(max_examples=12)
@given(st.data(), st.booleans(), st.booleans())
def test_fit_either_stops_untouched_or_leaves_every_users_file(finished, data, parquet, rerun):
    names = [name[2:] for name in finished[1] if name.startswith("a/")]
    names += ["series.parquet", "what-if/summary.csv", "what-if/plot.png", "plots", "town.csv"]
    chosen = data.draw(st.sets(st.sampled_from(names), min_size=1, max_size=2))
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        keys = write_town(Path(name)) | {"plots": 0, "forecast_weeks": 0}
        if rerun:
            fit_file(keys, out, 1, False)
        mine = []
        for path in (out / own for own in sorted(chosen)):
            if not path.is_dir() and not path.parent.is_file():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(MINE)
                mine.append(path)
        before = contents(out)
        try:
            assert fit_file(keys, out, 1, parquet) == 0
        except EpifitError as error:
            assert contents(out) == before and any(str(path) in str(error) for path in mine)
        assert all(path.read_bytes() == MINE for path in mine)


def test_an_input_is_never_replaced_though_epifit_wrote_it(tmp_path):
    keys = write_town(tmp_path, "series.csv") | {"plots": 0}
    with pytest.raises(EpifitError, match=r"series\.csv is an input.*--out"):
        fit_file(keys, tmp_path, 1, False)
    assert list(contents(tmp_path)) == ["series.csv"]
    fit_file(keys, tmp_path / "out", 1, False)
    (tmp_path / "link.csv").symlink_to(tmp_path / "out/series.csv")
    with pytest.raises(EpifitError, match=r"link\.csv is an input"):
        fit_file(keys | {"file": str(tmp_path / "link.csv")}, tmp_path / "out", 1, True)


def test_stale_results_are_cleared(tmp_path):
    keys, out = write_town(tmp_path), tmp_path / "out"
    fit_file(keys | BACKTEST | {"plot_format": "svg"}, out, 1, True, ["vaccinate=30%"])
    assert {"what-if/plot.png", "scores.csv", "series.parquet"} < contents(out).keys()
    for folder in (out, tmp_path / "fresh"):
        fit_file(keys | {"forecast_weeks": 0}, folder, 1, False)
    assert contents(out, False).keys() == contents(tmp_path / "fresh", False).keys()
    assert not (out / "what-if").exists()


def test_folders_of_the_last_release_rerun_and_say_what_changed(tmp_path):
    write_town(tmp_path, days=100)
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(STUDY | {"results_dir": "results"}))
    old = {"PYTHONPATH": released("a44f290", tmp_path)}
    epifit(tmp_path, "run", **old)
    fit = ["fit", "town.csv", "--model", "sir", "--out", "out"]
    epifit(tmp_path, *fit, "--what-if", "vaccinate=30%", **old)
    for name in ("out/scores.csv", "out/plots/map.png"):
        (tmp_path / name).write_bytes((tmp_path / "results/a/scores.csv").read_bytes())
    write_town(tmp_path, days=107)
    for arguments, out in ((["run"], "results/a"), (fit, "out")):
        assert "7 days were added" in epifit(tmp_path, *arguments)
        assert len(pd.read_csv(tmp_path / out / "changes.csv"))
    assert (tmp_path / "out/scores.csv").exists() and (tmp_path / "out/plots/map.png").exists()
    assert not (tmp_path / "out/what-if").exists()


def test_sigterm_to_fit_leaves_no_process_and_no_folder(tmp_path):
    keys, scratch = write_town(tmp_path), tmp_path / "tmp"
    scratch.mkdir()
    process = subprocess.Popen(
        [*COMMAND, "fit", keys["file"], "--out", tmp_path / "out"],
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    while not (tmp_path / "out/regions.csv").exists():
        assert process.poll() is None
        time.sleep(0.01)
    helpers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 143 and not list(scratch.iterdir())
    assert not any(helper.is_running() for helper in helpers)
    epifit(tmp_path, "fit", keys["file"], "--out", "out")
