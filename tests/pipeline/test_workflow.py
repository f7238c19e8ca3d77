"""The workflow as a user runs it, from an empty folder."""

import fcntl
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

from epifit.commands.fit_file import run_analysis
from epifit.nowcasting.known import add_nowcast
from epifit.pipeline import stages
from epifit.pipeline.inputs import write_receipt
from epifit.pipeline.jobs.read import read_counts
from epifit.pipeline.loading import load_study
from epifit.pipeline.plan import Plan
from epifit.pipeline.steps import run_shard
from epifit.settings.study import Study
from epifit.table_reading import read_table
from tests.project import COMMAND, ROOT, SIMULATED, epifit, released, rewritten, stamps
from tests.simulated import as_frame, noisy_wave

STATES = "/nyt/us-states.csv"
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]
BARE = {"models": [], "plots": 0}
TOWN = {"source": "csv", "file": "town.csv", **BARE}


def write_study(folder, analyses, **keys):
    (folder / "config.yaml").write_text(
        yaml.safe_dump({"analyses": analyses, "download": {"retries": 0}} | keys)
    )
    if not (folder / "town.csv").exists():
        as_frame(*noisy_wave()[1:]).to_csv(folder / "town.csv", index=False)
    return folder / "results"


def test_a_study_runs_from_a_server_and_reruns_only_what_changed(tmp_path, server):
    states = {
        "source": "nyt",
        "regions": ["Birchmark", "Alderland"],
        "models": ["seir"],
        "plots": 0,
        "forecast_weeks": 0,
    }
    results = write_study(tmp_path, {"states": states, "town": TOWN}, mirror=server.url)
    said = epifit(tmp_path, "run")
    assert (
        "town.csv: detected UTF-8 text with commas" in said and "results/states/report.html" in said
    )

    row = pd.read_csv(results / "states/summary.csv").iloc[0]
    assert row.region == "Birchmark" and row.R0_lower < 1.9 < row.R0_upper < row.R0_lower + 0.1
    notes = pd.read_csv(results / "states/data_notes.csv")
    assert {("2021-03-17", "backlog"), ("2021-04-20", "correction")} <= set(
        zip(notes.date, notes.kind, strict=True)
    )
    provenance = json.loads((results / "states/provenance.json").read_text())
    assert provenance["inputs"][0]["address"] == server.url + STATES
    assert provenance["inputs"][0]["sha256"] == hashlib.sha256(server.files[STATES]).hexdigest()
    assert provenance["configuration"]["smoothing_days"] == 7 and provenance["versions"]["lmfit"]
    assert (results / "logs/states/fit-0.log").read_text().endswith("done\n")

    before = stamps(results)
    (tmp_path / "town.csv").touch()
    assert "no change" in epifit(tmp_path, "run", "--refresh")
    assert "Nothing to be done" in epifit(tmp_path, "run", "--", "--dry-run")
    assert not rewritten(results, before)

    write_study(tmp_path, {"states": states | {"loss": "squares"}, "town": TOWN}, mirror=server.url)
    epifit(tmp_path, "run")
    changed = rewritten(results, before)
    assert "states/summary.csv" in changed
    assert not changed & {"states/series.csv", "town/series.csv", "town/report.html"}

    before = stamps(results)
    server.files[STATES] += b"2021-06-06,Birchmark,91,999999,9999\n"
    assert "nyt: 1 day added, 0 past values revised" in epifit(tmp_path, "run", "--refresh")
    assert {name.split("/")[0] for name in rewritten(results, before)} == {
        "states",
        "index.html",
        "estimates.csv",
    }
    assert pd.read_csv(results / "states/series.csv").date.max() == "2021-06-06"

    before = stamps(results)
    server.faults[STATES] = [lambda handler: handler.answer(500)]
    assert "results that use it are old" in epifit(tmp_path, "run", "--refresh", status=1)
    assert stamps(results) == before


def test_an_edited_file_a_changed_date_and_a_lost_table_are_made_good(tmp_path):
    results = write_study(tmp_path, {"town": TOWN})
    epifit(tmp_path, "run")
    table = pd.read_csv(tmp_path / "town.csv")
    table.loc[50, "new_cases"] += 1
    table.to_csv(tmp_path / "town.csv", index=False)
    assert "0 days added, 1 past value revised" in epifit(tmp_path, "run")
    assert pd.read_csv(results / "town/series.csv").new_cases.sum() == table.new_cases.sum()
    write_study(tmp_path, {"town": TOWN | {"end": "2020-05-01"}})
    (results / "town/summary.csv").unlink()
    epifit(tmp_path, "run")
    assert pd.read_csv(results / "town/series.csv").date.max() == "2020-05-01"
    assert (results / "town/summary.csv").exists()


def test_results_copied_without_snakemakes_records_follow_a_changed_setting(tmp_path):
    results = write_study(tmp_path, {"town": TOWN})
    epifit(tmp_path, "run")
    shutil.rmtree(tmp_path / ".snakemake")
    write_study(tmp_path, {"town": TOWN | {"end": "2020-05-01"}})
    epifit(tmp_path, "run")
    assert pd.read_csv(results / "town/series.csv").date.max() == "2020-05-01"


def test_upgraded_code_reruns_its_own_stage(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "src/epifit", site / "epifit")
    for folder in ("workflow", "profiles"):
        shutil.copytree(ROOT / folder, site / "epifit/bundled" / folder)
    shutil.copy(ROOT / "Snakefile", site / "epifit/bundled")
    town = TOWN | {"models": ["seir-waves"], "forecast_weeks": 0}
    results = write_study(tmp_path, {"town": town})
    epifit(tmp_path, "run", PYTHONPATH=str(site))
    before = stamps(results)
    with (site / "epifit/fitting/loss.py").open("a") as file:
        file.write("# upgraded\n")
    epifit(tmp_path, "run", PYTHONPATH=str(site))
    changed = rewritten(results, before)
    assert "town/summary.csv" in changed and "town/series.csv" not in changed
    before = stamps(results)
    for path in (site / "epifit/report").rglob("*.py"):
        path.write_text(path.read_text() + "# upgraded\n")
    epifit(tmp_path, "run", PYTHONPATH=str(site))
    changed = rewritten(results, before)
    assert "town/report.html" in changed
    assert not changed & {f"town/{name}.csv" for name in ("summary", "series", "forecast")}


def test_a_dead_source_stops_only_its_own_analyses(tmp_path, server):
    results = write_study(
        tmp_path, {"flu": {"source": "flusight"}, "town": TOWN}, mirror=server.url
    )
    said = epifit(tmp_path, "run", status=1)
    assert "'flusight'" in said and "make example" in said and "Not run: flu" in said
    assert (results / "town/report.html").exists() and not (results / "flu").exists()


def test_an_unknown_region_stops_the_run_before_any_job(tmp_path):
    results = write_study(
        tmp_path,
        {"a": {"source": "nyt", "regions": ["Birchmrk"]}, "town": TOWN},
        mirror=str(SIMULATED),
    )
    said = epifit(tmp_path, "run", status=1)
    assert "config.yaml, line" in said and "Did you mean 'Birchmark'" in said
    assert not stamps(results)


def test_a_job_that_fails_says_why(tmp_path):
    scenario = {"model": "exponential", "parameters": {"alpha": 3, "A": 1}}
    results = write_study(tmp_path, {"town": TOWN}, scenarios={"boom": scenario})
    assert "boom: the run blows up" in epifit(tmp_path, "run", status=1)
    assert (results / "town/report.html").exists()


def test_plain_snakemake_downloads_runs_and_then_rests(tmp_path, server):
    results = write_study(
        tmp_path, {"states": {"source": "nyt", "regions": ["Birchmark"], **BARE}}, mirror=server.url
    )
    logs = [
        subprocess.run(SNAKEMAKE, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    ]
    assert len(pd.read_csv(results / "states/growth.csv")) > 140
    assert "Nothing to be done" in logs[1]


def test_plain_snakemake_goes_on_past_a_dead_source(tmp_path):
    results = write_study(tmp_path, {"flu": {"source": "flusight"}, "town": TOWN})
    done = subprocess.run(SNAKEMAKE, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "make example" in done.stderr
    assert (results / "town/report.html").exists()


def test_a_local_run_ignores_the_users_profile(tmp_path):
    (tmp_path / "cluster").mkdir()
    (tmp_path / "cluster/config.yaml").write_text("executor: no-such-cluster\n")
    results = write_study(tmp_path, {"town": TOWN})
    epifit(tmp_path, "run", SNAKEMAKE_PROFILE=str(tmp_path / "cluster"))
    assert (results / "town/report.html").exists()


def test_plain_snakemake_waits_for_epifits_lock(tmp_path):
    results = write_study(tmp_path, {"town": TOWN})
    (results / ".work").mkdir(parents=True)
    with (results / ".work/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        other = subprocess.Popen(SNAKEMAKE, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        assert any("Waiting for another run" in line for line in other.stderr)
        assert not (results / "town").exists()
    other.communicate()
    assert other.returncode == 0 and (results / "town/report.html").exists()


def test_weekly_reruns_build_up_a_nowcast(tmp_path):
    """Each week's first report holds 70% of it."""
    weeks, final = pd.date_range("2021-01-02", periods=26, freq="7D"), 1000 + 20.0 * np.arange(26)
    options = {"data_dir": str(tmp_path), "results_dir": str(tmp_path / "results")}
    plan = Plan(
        Study.parse({"analyses": {"town": TOWN | {"file": str(tmp_path / "town.csv")}}} | options)
    )
    for last in range(19, 27):
        table = pd.DataFrame({"date": weeks, "new_cases": final})[:last]
        table.loc[last - 1, "new_cases"] *= 0.7
        table.to_csv(tmp_path / "town.csv", index=False)
        run_analysis(plan, "town", pages=True)
        nowcast = pd.read_csv(tmp_path / "results/town/nowcast.csv")
        assert nowcast.empty == (last < 22)
    newest = nowcast[nowcast["quantile"] == 0.5].iloc[-1]
    assert (newest.reported, newest.value) == pytest.approx((1050, 1500), rel=0.03)
    assert pd.read_csv(tmp_path / "results/town/regions.csv").trend[0] != "shrinking"


def test_the_shards_of_one_process_make_each_nowcast_once(tmp_path, monkeypatch):
    last_dates = []

    def watched(counts):
        last_dates.extend(counts.dates[-1:])
        return add_nowcast(counts)

    monkeypatch.setattr("epifit.task.add_nowcast", watched)
    keys = {"file": str(SIMULATED / "line-list.csv"), "columns": {"region": "district"}}
    study = {"analyses": {"town": TOWN | keys | {"models": ["seir-waves"], "shards": 2}}}
    plan = Plan(Study.parse(study | {"data_dir": str(tmp_path), "results_dir": str(tmp_path)}))
    analysis, folders = plan.study.analyses["town"], plan.locate("town")
    write_receipt(plan, "town")
    read_counts(folders, analysis, tmp_path, None)
    for shard in range(2):
        for stage in (stages.NOWCAST, stages.FORECAST):
            run_shard(stage.function, folders.counts, tmp_path / f"{shard}", shard, 2, analysis)
        assert pd.read_csv(tmp_path / f"{shard}/nowcast.csv").region.nunique() == 1
    assert len(last_dates) == 1


def test_parquet_holds_the_same_rows_and_no_folder_is_deleted(tmp_path):
    town = TOWN | {"models": ["seir-waves"], "plots": 1}
    results = write_study(tmp_path, {"old": town})
    epifit(tmp_path, "run")
    write_study(tmp_path, {"new": town}, table_format="parquet")
    assert "no longer names, and leaves as they are: results/old" in epifit(tmp_path, "run")
    for table in ("series", "rt", "fitted", "forecast"):
        assert not (results / f"new/{table}.csv").exists()
        old, new = (read_table(results / name / f"{table}.csv") for name in ("old", "new"))
        pd.testing.assert_frame_equal(old, new, check_dtype=False)
    assert len(list((results / "new/plots").glob("*.png"))) == 7


def test_a_forecast_takes_over_the_fits_and_gives_what_its_own_would(tmp_path, monkeypatch):
    keys = {"source": "nyt", "models": ["sir", "seir-hill", "seir-waves"], "start": "2021-02-01"}
    study = {"analyses": {"a": keys}, "mirror": str(SIMULATED)}
    plan = Plan(Study.parse(study | {"data_dir": str(tmp_path), "results_dir": str(tmp_path)}))
    analysis, folders = plan.study.analyses["a"], plan.locate("a")
    write_receipt(plan, "a")
    read_counts(folders, analysis, tmp_path, str(SIMULATED))

    def run(stage, folder, shard=0, shards=1, **files):
        run_shard(
            stage.function, folders.counts, tmp_path / folder, shard, shards, analysis, **files
        )

    fitted = [tmp_path / f"{shard}.npz" for shard in range(2)]
    for shard, path in enumerate(fitted):
        run(stages.FIT, "fits", shard, 2, weeks_ahead=path)
    run(stages.FORECAST, "alone")
    monkeypatch.delattr("epifit.forecasting.regional.fit")
    run(stages.FORECAST, "shared", fitted=fitted)
    alone, shared = (
        np.load(tmp_path / own / "arrays.npz")["quantiles"] for own in ("alone", "shared")
    )
    assert len(alone) > 2 and np.isfinite(alone).all() and np.array_equal(alone, shared)


def test_a_folder_of_the_first_release_reruns(tmp_path, server):
    """Its download is reused, and its cache and tables, of another shape, give way."""
    results = write_study(tmp_path, {"a": {"source": "nyt", **BARE}}, mirror=server.url)
    epifit(tmp_path, "run", PYTHONPATH=released("79b1753", tmp_path))
    before = pd.read_csv(results / "a/series.csv")
    assert "trend" not in pd.read_csv(results / "a/regions.csv")
    server.requests.clear()
    epifit(tmp_path, "run")
    assert not server.requests and "trend" in pd.read_csv(results / "a/regions.csv")
    pd.testing.assert_series_equal(
        before.new_cases, pd.read_csv(results / "a/series.csv").new_cases
    )


def kill_when(folder, ready, *arguments):
    process = subprocess.Popen(
        [*COMMAND, "run", *arguments], cwd=folder, start_new_session=True, stdout=subprocess.DEVNULL
    )
    while not ready():
        assert process.poll() is None
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def test_a_run_killed_in_a_download_loses_nothing(tmp_path, server):
    results = write_study(tmp_path, {"states": {"source": "nyt", **BARE}}, mirror=server.url)
    epifit(tmp_path, "run")
    before = stamps(results)
    server.faults[STATES] = [lambda handler: handler.stall()]
    kill_when(tmp_path, server.stalling.is_set, "--refresh")
    assert (tmp_path / "data/raw/nyt/us-states.csv").read_bytes() == server.files[STATES]
    assert "no change" in epifit(tmp_path, "run", "--refresh")
    assert stamps(results) == before


def test_shards_and_a_killed_run_change_no_result(tmp_path):
    analysis = {
        "source": "nyt",
        "regions": ["Alderland", "Birchmark"],
        "models": ["seir-waves"],
        "plots": 0,
    }
    results = write_study(
        tmp_path,
        {"one": analysis | {"shards": 1}, "two": analysis | {"shards": 2}},
        mirror=str(SIMULATED),
    )
    log = results / "logs/snakemake.log"

    def finished():
        text = log.read_text() if log.exists() else ""
        return "(Rule: fit)" in text

    kill_when(tmp_path, finished, "--cores", "1")
    done = {
        path: path.stat().st_mtime_ns
        for path in results.glob("logs/*/fit-*.log")
        if path.read_text().endswith("done\n")
    }
    epifit(tmp_path, "run", "--cores", "2")
    assert done and all(path.stat().st_mtime_ns == stamp for path, stamp in done.items())
    tables = sorted((results / "one").glob("*.csv"))
    assert len(tables) == len(Plan(load_study(tmp_path / "config.yaml")[0]).tables("one"))
    for table in tables:
        assert table.read_bytes() == (results / "two" / table.name).read_bytes()
    one, two = (
        re.findall('<script id="region-.*', (results / name / "report.html").read_text())
        for name in ("one", "two")
    )
    assert "threads: 2" in log.read_text() and len(one) == 2 and one == two


@pytest.mark.real
def test_the_published_study_runs_on_the_real_files(tmp_path):
    from tests.real import MIRROR

    study = yaml.safe_load((ROOT / "workflow/studies/published.yaml").read_text())["analyses"]
    results = write_study(
        tmp_path, {"hill": study["marreddi-hill"] | {"forecast_weeks": 0}}, mirror=str(MIRROR)
    )
    epifit(tmp_path, "run")
    assert pd.read_csv(results / "hill/summary.csv").R0[0] == pytest.approx(5.95, rel=0.01)
    assert len(list((results / "hill/plots").glob("georgia.*.png"))) == 5


def test_snakemakes_own_options_work_as_usual(tmp_path):
    results = write_study(tmp_path, {"town": TOWN | {"models": ["seir"], "forecast_weeks": 0}})
    graph = epifit(tmp_path, "run", "--", "--dag")
    assert "digraph" in graph and all(f'"{r}' in graph for r in ("read", "fit", "report"))
    epifit(tmp_path, "run", "--", "--until", "summarise_series")
    assert (results / "town/rt.csv").exists() and not (results / "town/summary.csv").exists()
    epifit(tmp_path, "run")
    before = stamps(results)
    epifit(tmp_path, "run", "--", "--forcerun", "fit")
    changed = rewritten(results, before)
    assert "town/summary.csv" in changed and "town/rt.csv" not in changed


def test_sigterm_ends_a_run_that_ignores_it_and_frees_the_lock(tmp_path):
    results = write_study(tmp_path, {"town": TOWN | {"models": ["seir"]}})
    process = subprocess.Popen([*COMMAND, "run"], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    while not list(results.glob("logs/town/read.log")):
        assert process.poll() is None
        time.sleep(0.02)
    for child in psutil.Process(process.pid).children(recursive=True):
        child.suspend()  # as if Snakemake's handler had hung
    process.terminate()
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 143 and "stopped by SIGTERM" in said and "memory" not in said
    assert "Waiting" not in epifit(tmp_path, "run")


def test_the_manuals_own_rule_runs_on_our_tables(tmp_path):
    manual = (ROOT / "docs/configuration.md").read_text()
    (tmp_path / "mine.smk").write_text(manual.partition("```snakemake\n")[2].partition("```")[0])
    shutil.copy(ROOT / "Snakefile", tmp_path)
    for folder in ("workflow", "profiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    results = write_study(tmp_path, {"japan": TOWN | {"end": "2020-04-10", "models": ["seir"]}})
    subprocess.run([*SNAKEMAKE[:-1], "mine.smk", "growing"], cwd=tmp_path, check=True)
    assert list(pd.read_csv(results / "growing.csv").trend) == ["growing"]
    assert not (results / "japan/summary.csv").exists()
