"""The learned member, the season's peak, and the hubs' files."""

import json
import shutil

import lightgbm
import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.forecasting.learned import model
from epifit.forecasting.learned.predictors import run_trees
from epifit.forecasting.peak_scores import ranked_probability_score
from tests import real
from tests.project import epifit as command
from tests.simulated import as_frame
from training.fitters import flatten_trees

WAVES = {"models": "seir-waves"}


def seasons(weeks, top=20, regions=3):
    """A wave a year, highest in week `top` of each."""
    since = (np.arange(weeks) - top + 26) % (365.25 / 7) - 26
    means = 30 + 2000 * np.exp(-0.5 * (since / 4) ** 2)
    return as_frame(
        np.random.default_rng(top).poisson(means, (regions, weeks)), step=7, population=None
    )


def test_saved_trees_predict_what_lightgbm_does():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, 4)).astype(np.float32)
    data = lightgbm.Dataset(rows[:1000], np.sin(rows[:1000, 0]) + rows[:1000, 1] * rows[:1000, 2])
    booster = lightgbm.train({"objective": "quantile", "verbose": -1, "num_threads": 1}, data, 30)
    ours = run_trees(flatten_trees([booster]), rows[1000:])[:, 0]
    assert ours == pytest.approx(booster.predict(rows[1000:], num_threads=1), abs=1e-5)


def test_the_model_is_small_and_plain():
    assert model.PATH.stat().st_size < 3e6
    assert all(array.dtype != object for array in model.load_model().values())


@pytest.mark.parametrize("top", [20, 46])
def test_the_season_comes_from_the_files_own_years_in_either_hemisphere(top):
    frame, peak_week = seasons(209 + top + 30, top), 209 + top
    dates = frame.date.unique()

    def ahead(weeks):
        table = epifit.forecast(frame, table="peak_forecast", end=dates[peak_week + weeks], **WAVES)
        table = table[table.region == "Simulated 0"]
        chances, heights = (
            table[table.quantity == q].set_index("level").value for q in ("week", "height")
        )
        assert chances.sum() == pytest.approx(1) and heights.is_monotonic_increasing
        near = chances[[f"{day:%F}" for day in dates[peak_week - 3 : peak_week + 4]]].sum()
        return near, heights

    near, heights = ahead(-7)
    assert near > 0.4 and heights["0.025"] < 2030 < heights["0.975"]
    near, heights = ahead(9)
    assert near > 0.9 and heights["0.5"] == pytest.approx(2030, rel=0.1)


def test_no_season_is_assumed_without_past_years():
    assert epifit.forecast(seasons(70), table="peak_forecast", **WAVES).empty


def test_peaks_are_scored_and_an_overlap_with_training_is_said():
    assert ranked_probability_score(np.array([0.2, 0.5, 0.3]), 1) == pytest.approx(0.04 + 0.09)
    frame = seasons(260, regions=1)
    day = frame.date[225]
    scores = epifit.backtest(frame, day, day + pd.Timedelta(days=14), table="peak_scores", **WAVES)
    assert scores.n[0] == 2 and scores.week_rps[0] < 2 and scores.in_training[0]
    later = frame.assign(date=frame.date + pd.Timedelta(weeks=520))
    assert not epifit.backtest(later, later.date[225], later.date[226], **WAVES).in_training.any()


def test_an_export_that_no_hub_takes_says_why():
    with pytest.warns(UserWarning, match="only the admissions.*a Sunday.*horizons beyond 3"):
        epifit.forecast(seasons(30), table="hubverse", forecast_weeks=6, **WAVES)


@pytest.mark.real
@pytest.mark.parametrize("hub", ["flusight", "covidhub", "rsvhub"])
def test_a_submission_is_what_the_hubs_tasks_accept(hub, tmp_path):
    """The mirror's weeks move on by a year, into the season that the tasks describe."""
    (folder := tmp_path / "mirror" / hub).mkdir(parents=True)
    (folder / "locations.csv").write_bytes((real.MIRROR / hub / "locations.csv").read_bytes())
    name = "target-hospital-admissions.csv" if hub == "flusight" else "time-series.parquet"
    path = real.MIRROR / hub / name
    table = pd.read_csv(path, dtype=str) if hub == "flusight" else pd.read_parquet(path)
    for column in {"date", "as_of", "target_end_date"} & set(table):
        table[column] = (pd.to_datetime(table[column]) + pd.Timedelta(weeks=52)).dt.date
    getattr(table, "to_csv" if hub == "flusight" else "to_parquet")(folder / name, index=False)
    flags = f"--source {hub} --mirror mirror --model seir-waves --plots 0"
    flags += " --region US --region Alabama --forecast-weeks 5 --submission team=Us,model=epifit"
    unchecked = command(tmp_path, "fit", "--out", "any", "--end", "2026-06-27", *flags.split())
    assert "2026-07-04-Us-epifit.csv. It is unchecked" in unchecked
    shutil.copyfile(real.MIRROR.parent / f"reference/hubs/{hub}-tasks.json", folder / "tasks.json")
    summer = command(tmp_path, "fit", "--out", "late", "--end", "2026-06-27", *flags.split())
    assert ("is none of the hub's rounds" in summer) == (hub != "covidhub")
    said = command(tmp_path, "fit", "--out", "out", "--end", "2026-01-03", *flags.split())
    assert "unchecked" not in said
    written = "submission/Us-epifit/2026-01-10-Us-epifit.csv"
    rows = pd.read_csv(tmp_path / "out" / written, dtype=str, keep_default_na=False)
    assert written in said and rows.target.nunique() == (3 if hub == "flusight" else 1)

    tasks = json.loads((real.MIRROR.parent / f"reference/hubs/{hub}-tasks.json").read_text())
    assert "sample" in set(rows.output_type)
    for (target, kind), own in rows.groupby(["target", "output_type"]):
        (task,) = [
            t
            for t in tasks["rounds"][0]["model_tasks"]
            if target in t["task_ids"]["target"]["optional"]
        ]
        assert set(rows) == {*task["task_ids"], "output_type", "output_type_id", "value"}
        for column, values in task["task_ids"].items():
            assert set(own[column]) <= set(map(str, values["optional"] or ["NA"]))
        if kind == "sample":
            rules = task["output_type"][kind]["output_type_id_params"]
            samples = own.groupby("output_type_id").agg({"location": set, "horizon": "".join})
            assert samples.location.map(len).eq(1).all() and samples.horizon.eq("0123").all()
            assert (
                len(samples) == 2 * rules["min_samples_per_task"]
                and own.value.str.isdecimal().all()
            )
            assert samples.index.str.len().max() <= rules["max_length"]
            continue
        required = list(map(str, task["output_type"][kind]["output_type_id"]["required"]))
        for _, one in own.groupby(["location", "horizon"]):
            values = one.value.astype(float)
            assert list(one.output_type_id) == required and values.min() >= 0
            assert abs(values.sum() - 1) < 1e-9 if kind == "pmf" else values.is_monotonic_increasing


@pytest.mark.real
def test_an_origin_without_a_release_has_no_peak_forecast():
    frame = real.to_tidy(real.versioned_states("flusight").take(range(0, 51, 10)), "flusight")
    table = epifit.backtest(frame, "2024-11-09", "2025-02-01", table="peak_backtest", **WAVES)
    assert len(table) and table.value.notna().all()
