"""Week after week of fresh data: what changed, and how the issued forecasts did."""

import json
import shutil
import subprocess
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import scoringrules
import yaml

import epifit as api
from epifit.commands.fit_file import fit_file
from epifit.errors import EpifitError
from epifit.table_reading import read_table
from tests.pipeline.test_workflow import SNAKEMAKE, kill_when
from tests.project import epifit

# The last is the latest Saturday, so that the simulated hub is not overdue.
WEEKS = pd.date_range(end=date.today() - timedelta(4), periods=60, freq="W-SAT")
STATES = {"01": "Northmoor", "02": "Southfen"}
FINAL = np.random.default_rng(0).poisson([[300], [120]] * np.exp(np.sin(np.arange(60) / 6)))
ADMISSIONS, SERIES = "/flusight/target-hospital-admissions.csv", "/flusight/time-series.csv"


def stood(weeks):
    """The simulated counts after so many weeks. The last two are still coming in."""
    late = np.random.default_rng(weeks).uniform(0.95, 1.05, 2) * [0.9, 0.6]
    values = (FINAL[:, :weeks] * np.append(np.ones(weeks - 2), late)).round()
    table = pd.DataFrame({"date": np.tile(WEEKS[:weeks], 2), "value": values.ravel()})
    codes = np.repeat(list(STATES), weeks)
    return table.assign(location=codes, location_name=[*map(STATES.get, codes)])


def as_export(table):
    names = {"location_name": "region", "value": "new_cases"}
    return table.drop(columns="location").rename(columns=names).to_csv(index=False).encode()


def publish(server, weeks, releases):
    versions = pd.concat(stood(n).assign(as_of=WEEKS[n - 1] + timedelta(4)) for n in releases)
    versions = versions.rename(columns={"date": "target_end_date", "value": "observation"})
    places = "".join(f"{code},{name},{name[:2]},5000000\n" for code, name in STATES.items())
    header = "location,location_name,abbreviation,population\n"
    server.files |= {
        SERIES: versions.assign(target="wk inc flu hosp").to_csv(index=False).encode(),
        ADMISSIONS: stood(weeks).to_csv(index=False).encode(),
        "/flusight/locations.csv": (header + places).encode(),
    }


def nowcast_without_mishaps(first, last):
    versions = pd.concat(stood(n).assign(as_of=WEEKS[n - 1]) for n in range(first, last + 1))
    frame = versions.rename(columns={"location_name": "region", "value": "new_cases"})
    return api.nowcast(frame.drop(columns="location")).value.to_numpy()


def test_ten_weeks_with_mishaps(tmp_path, server):
    common = {"models": [], "forecast_weeks": 2, "plots": 0, "disease": "influenza"}

    def configure(export, plots=0):
        own = {"source": "csv", "file": server.url + export} | common | {"plots": plots}
        analyses = {"own": own, "hub": {"source": "flusight", "versions": True} | common}
        study = {"analyses": analyses, "mirror": server.url, "download": {"retries": 0}}
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(study))

    mine = [tmp_path / "results" / name for name in ("own/scores.csv", "hub/plots/map.png")]
    for path in mine:
        path.parent.mkdir(parents=True)
        path.write_text("mine")
    export, issued = "/export.csv", {"own": [], "hub": []}
    for weeks in range(51, 61):
        publish(server, weeks, range(51 if weeks < 57 else weeks - 1, weeks + 1))
        if weeks == 53:  # an export that lost its older weeks, with the newest far too low
            server.files[export] = as_export(
                stood(weeks).groupby("location").tail(9).eval("value = 1")
            )
            assert "accept_shorter" in epifit(tmp_path, "run", "--refresh", status=1)
        export = "/renamed.csv" if weeks >= 55 else export
        server.files[export] = as_export(stood(weeks))
        configure(export, plots=int(weeks == 60))
        if weeks == 56:
            (log := tmp_path / "results/logs/own/series-0.log").unlink()
            kill_when(tmp_path, log.exists, "--refresh")
        if weeks == 59:
            del server.files[SERIES]
        said = epifit(tmp_path, "run", "--refresh")
        assert ("Carrying on with" in said) == (weeks >= 57)
        if weeks == 55:
            old, new = sorted(
                (tmp_path / "data/versions").glob("csv-*"), key=lambda p: -len([*p.iterdir()])
            )
            assert f"No analysis here uses the kept versions in {old.relative_to(tmp_path)}" in said
            shutil.copytree(old, new, dirs_exist_ok=True)
            assert "No analysis here" not in epifit(tmp_path, "run")
            assert len(pd.read_csv(tmp_path / "results/own/nowcast.csv"))
        for name, own in issued.items():
            own.append(
                read_table(tmp_path / "results" / name / "forecast.csv").query(
                    "model == 'ensemble'"
                )
            )

    assert all(path.read_text() == "mine" for path in mine)
    assert "1 week was added" in said and "the 95% range held" in said and "overdue" not in said
    assert (tmp_path / "results/own/plots/northmoor.issued.png").exists()
    keys = ["region", "origin_date", "horizon"]
    for name, own in issued.items():
        out = tmp_path / "results" / name
        assert pd.read_csv(out / "nowcast.csv").value.to_numpy() == pytest.approx(
            nowcast_without_mishaps(51, 60), abs=2e-3
        )
        kept = pd.read_parquet(tmp_path / "data/forecasts" / name).query("model == 'ensemble'")
        assert set(pd.concat(own).value) <= set(kept.value) and kept.origin_date.nunique() == 10
        scores = read_table(out / "issued_scores.csv").set_index(keys).sort_index()
        assert len(scores) == 2 * (9 + 8)
        truth = stood(60).set_index(["location_name", "date"]).value
        assert list(scores.observed) == [
            truth[r, d] for (r, *_), d in scores.target_end_date.items()
        ]
        # Week 55 was forecast twice, and the first of those is the one that counts.
        fans = pd.concat(own[:4] + own[5:]).pivot(index=keys, columns="quantile", values="value")
        fans = fans[fans.index.isin(scores.index)]
        scored = scores.loc[fans.index]
        pinball = scoringrules.quantile_score(
            scored.observed.to_numpy()[:, None], fans.to_numpy(), fans.columns.to_numpy()
        )
        assert scored.wis.to_numpy() == pytest.approx(2 * pinball.mean(axis=1))
        assert list(scored.covered) == list(scored.observed.between(fans[0.025], fans[0.975]))

    changes = (tmp_path / "results/own/changes.csv").read_bytes()
    assert "1 week was added" in epifit(tmp_path, "run", "--", "--forceall")
    assert (tmp_path / "results/own/changes.csv").read_bytes() == changes
    assert len(list((tmp_path / "data/forecasts/hub").iterdir())) == 10


def refit(folder, cases, **keys):
    dates = pd.date_range("2018-01-06", periods=len(cases["North"]), freq="7D")
    table = pd.DataFrame(cases, dates.rename("date")).melt(
        var_name="region", value_name="new_cases", ignore_index=False
    )
    table.to_csv(folder / "own.csv")
    keys = {"models": [], "forecast_weeks": 1, "plots": 0, "disease": "influenza"} | keys
    status = fit_file(
        {"source": "csv", "file": str(folder / "own.csv")} | keys, folder / "out", 1, False
    )
    return status, read_table(folder / "out/changes.csv").set_index(["region", "quantity"])


def test_a_new_alert_leads_and_the_same_data_change_nothing(tmp_path, capsys):
    north, south = np.random.default_rng(1).poisson([[400], [100]], (2, 240))
    assert refit(tmp_path, {"North": north[:238], "South": south[:238]})[1].empty
    before = read_table(tmp_path / "out/regions.csv").set_index("region")
    north[237] += 5
    south[238:] = 170, 300
    _, changes = refit(tmp_path, {"North": north, "South": south})
    assert changes.index[0][0] == "South"
    assert list(changes.loc["South", "alert"]) == ["False", "True", "new alert"]
    assert float(changes.before["North", "rt"]) == pytest.approx(before.rt["North"])
    counted = ["reports_added", "cases_added", "reports_revised", "cases_revised"]
    assert list(changes.now["North"][counted].astype(float)) == [2, north[238:].sum(), 1, 5]
    assert "Since the last run: New alert: South.\nNow growing: South." in capsys.readouterr().out
    assert "New alert: South." in (tmp_path / "out/report.html").read_text()
    pd.testing.assert_frame_equal(
        refit(tmp_path, {"South": south, "North": north})[1].sort_index(), changes.sort_index()
    )


def test_forecasts_are_not_scored_against_another_files_counts(tmp_path, capsys):
    cases = np.random.default_rng(2).poisson(200, 40)
    refit(tmp_path, {"North": cases[:39]})
    refit(tmp_path, {"North": 3 * cases})
    assert read_table(tmp_path / "out/issued_scores.csv").empty
    assert "made for other regions or counts" in capsys.readouterr().out
    refit(tmp_path, {"North": cases})
    assert list(read_table(tmp_path / "out/issued_scores.csv").observed) == [cases[39]]
    first = min((tmp_path / "out/.epifit/forecasts").iterdir())
    first.write_bytes(first.read_bytes()[:-9])
    refit(tmp_path, {"North": cases})
    assert f"{first} is damaged" in capsys.readouterr().out and first.exists()


def test_max_age_days_fails_every_way_of_running(tmp_path, capsys):
    cases = {"North": np.full(40, 50)}
    assert [refit(tmp_path, cases, max_age_days=days)[0] for days in (10**5, 10)] == [0, 1]
    assert "that of 2018-10-06" in capsys.readouterr().err
    with pytest.raises(EpifitError, match="max_age_days"):
        api.read(tmp_path / "own.csv", max_age_days=10)
    keys = {"source": "csv", "file": "own.csv", "models": [], "plots": 0, "max_age_days": 10}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"analyses": {"a": keys}}))
    for _ in range(2):  # the second has nothing to do
        assert "`max_age_days` is 10" in epifit(tmp_path, "run", status=1)
    done = subprocess.run(SNAKEMAKE, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "`max_age_days` is 10" in done.stderr


def test_a_hubs_file_comes_with_its_deadline_and_a_draft_that_stays_the_users(
    tmp_path, server, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    publish(server, 50, [50])
    keys = {
        "source": "flusight",
        "mirror": server.url,
        "models": [],
        "forecast_weeks": 4,
        "plots": 0,
    }
    keys["submission"] = {"team": "Us", "model": "ours"}
    fit_file(keys, tmp_path / "out", 1, False)
    said = capsys.readouterr().out
    assert "peak's targets are left out" in said and "is overdue" in said
    (file,) = (tmp_path / "out/submission/Us-ours").glob("*.csv")
    assert set(pd.read_csv(file).target) == {"wk inc flu hosp"}
    draft = tmp_path / "out/model-metadata/Us-ours.yml"
    fields = yaml.safe_load(draft.read_text())
    assert (fields["team_abbr"], fields["model_abbr"]) == ("Us", "ours") and len(
        fields["methods"]
    ) <= 200
    draft.write_text("team_name: ours now")
    ids = {
        "target": {"optional": ["wk inc flu hosp"]},
        "reference_date": {"optional": [f"{WEEKS[50]:%F}"]},
    }
    for end, closed in ((-3, True), (400, False)):
        due = {"relative_to": "reference_date", "start": -6, "end": end}
        tasks = {"rounds": [{"submissions_due": due, "model_tasks": [{"task_ids": ids}]}]}
        server.files["/flusight/tasks.json"] = json.dumps(tasks).encode()
        shutil.rmtree("data")
        fit_file(keys, tmp_path / "out", 1, False)
        assert (
            f"round closed on {WEEKS[50] + timedelta(end):%F}" in capsys.readouterr().out
        ) == closed
    assert draft.read_text() == "team_name: ours now"


@pytest.mark.parametrize("fault", ["skipped", "behind", "never there"])
def test_own_versions_stand_in_for_the_hubs(fault, tmp_path, server, recwarn):
    for weeks in range(51, 61):
        releases = [
            n
            for n in range(51, weeks + 1)
            if n not in {"skipped": [55, 58], "behind": [59, 60]}.get(fault, [])
        ]
        publish(server, weeks, releases)
        if fault == "never there":
            del server.files[SERIES]
        frame = api.read(
            "flusight", mirror=server.url, versions=True, refresh=True, data_dir=tmp_path
        )
    assert api.nowcast(frame).value.to_numpy() == pytest.approx(nowcast_without_mishaps(51, 60))
    assert "epifit's own versions" in " ".join(str(warning.message) for warning in recwarn)
