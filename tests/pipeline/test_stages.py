"""The declarations are true: a key that a stage reads is one that reruns it."""

import ast
import os
import re
import subprocess
import sys
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

from epifit import stamps
from epifit.commands.fit_file import run_analysis
from epifit.files import replacing
from epifit.pipeline import stages
from epifit.pipeline.inputs import write_receipt
from epifit.pipeline.jobs.issue import issue_forecast
from epifit.pipeline.jobs.plot import draw_shard, warm_up
from epifit.pipeline.jobs.read import read_counts
from epifit.pipeline.jobs.scenario import run_scenario
from epifit.pipeline.jobs.submission import write_submission
from epifit.pipeline.plan import Plan
from epifit.pipeline.steps import join_notes, open_task, run_stage, write_stage
from epifit.pipeline.store import write_tables
from epifit.settings.analysis import Analysis
from epifit.settings.study import Study
from epifit.table_blocks import read_blocks
from epifit.table_reading import pack_tables, read_table
from tests.project import ROOT, SIMULATED

STAGES = [own for own in vars(stages).values() if isinstance(own, stages.Stage)]
RULES = [
    rule
    for path in (ROOT / "workflow/rules").glob("*.smk")
    for rule in path.read_text().split("\nrule ")[1:]
]


def reach(*modules):
    return {getattr(need, "name", need) for need in stamps.reach(*(f"epifit.{m}" for m in modules))}


def test_every_key_belongs_to_a_stage():
    declared = {key for stage in STAGES if stage is not stages.REPORT for key in stage.keys}
    assert declared == set(Analysis.model_fields) - {"max_age_days"}  # judged on every run


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.partition(":")[0])
def test_a_rule_names_a_function_whose_code_it_watches(rule):
    module, function = re.search(r'"epifit\.([\w.]+):(\w+)"', rule).groups()
    assert callable(resolve_name(f"epifit.{module}:{function}"))
    watched = f'code("{module}"' in rule or "code=made_with(" in rule
    assert watched != rule.startswith("download")  # new code must not fetch the data again


def test_no_stage_reads_a_key_that_it_did_not_declare(tmp_path, monkeypatch):
    keys = {"regions": ["Birchmark"], "models": ["sir", "seir-waves"], "holdout_days": 7}
    keys |= {"source": "nyt", "backtest": {"from": "2021-04-03", "to": "2021-04-03"}}
    study = {"analyses": {"a": keys}, "mirror": str(SIMULATED)}
    study["scenarios"] = {"s": {"from_fit": {"analysis": "a"}, "days": 7}}
    plan = Plan(Study.parse(study | {"data_dir": str(tmp_path), "results_dir": str(tmp_path)}))
    analysis, folders, read, seen = plan.study.analyses["a"], plan.locate("a"), set(), set()
    write_receipt(plan, "a")

    def run_tables(stage):
        write_stage(stage, run_stage(stage, open_task(folders.counts, analysis)), folders)
        join_notes([folders.table("data_notes", "read")], folders)

    scenario = plan.study.scenarios["s"]
    jobs = {
        stages.READ: lambda: read_counts(folders, analysis, tmp_path, str(SIMULATED)),
        **{stage: partial(run_tables, stage) for stage in stages.TABLE_STAGES},
        stages.ISSUE: lambda: issue_forecast(folders, analysis, tmp_path / "kept"),
        stages.SUBMISSION: lambda: write_submission(folders, analysis),
        stages.PLOT: lambda: draw_shard(folders, analysis, tmp_path / "plots", 0, 1),
        stages.SCENARIO: lambda: run_scenario(
            tmp_path / "s", scenario, 1, {}, (folders, analysis), None
        ),
    }
    assert {*jobs, stages.REPORT} == set(STAGES)

    def spy(self, name):
        read.add(name)
        return object.__getattribute__(self, name)

    monkeypatch.setattr(Analysis, "__getattribute__", spy, raising=False)
    for stage, job in jobs.items():
        read.clear()
        job()
        used = read & set(Analysis.model_fields)
        assert used <= set(stage.keys), stage.name
        seen |= used
    assert {"loss", "smoothing_days", "plots", "backtest"} <= seen


def test_compiled_code_follows_a_constant_in_another_file(tmp_path):
    (tmp_path / "user.py").write_text(
        "from epifit.numerics.compiled import compiled\nfrom other import SCALE\n"
        "@compiled\ndef scaled(x):\n    return SCALE * x\n"
    )
    for scale in (2, 30):
        (tmp_path / "other.py").write_text(f"SCALE = {scale}\n")
        said = subprocess.check_output(
            [sys.executable, "-c", "import user; print(user.scaled(1))"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        )
        assert int(said) == scale and list(tmp_path.rglob("*.nbi"))


def test_a_stamp_covers_every_module_that_its_stage_imports():
    """Python's own parser is the check on the stamps' quicker reading."""
    for module in {*re.findall(r'"(epifit\.[\w.]+):', "".join(RULES))}:
        reached = stamps.reach(module)
        for path in (p for p in reached if isinstance(p, Path) and p.suffix == ".py"):
            assert list_imports(path) <= reached, (module, path)


@cache
def list_imports(path):
    nodes = (
        node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
    )
    return {
        Path(find_spec(node.module).origin) for node in nodes if node.module.startswith("epifit.")
    }


@pytest.mark.parametrize(
    ("module", "inside", "outside"),
    [
        (
            "pipeline.jobs.plot",
            ["plot.py", "style.py", "matplotlib"],
            ["report.html", "problem.py"],
        ),
        ("pipeline.jobs.scenario", ["scenario.py", "replay.py", "provenance.py"], ["model.npz"]),
        ("fitting.fit_rows", ["diseases.toml", "lmfit", "renewal.py"], ["style.py", "model.npz"]),
        ("forecasting.tasks", ["model.npz"], ["page.css"]),
        ("pipeline.jobs.pages", ["page.css", "jinja2"], ["lmfit"]),
    ],
)
def test_a_change_reruns_the_stages_that_it_touches(module, inside, outside):
    assert set(inside) <= reach(module) and not set(outside) & reach(module)


def test_no_table_hangs_on_the_reports_code():
    modules = [stage.function.partition(":")[0] for stage in stages.TABLE_STAGES]
    reached = stamps.reach(*modules, "epifit.pipeline.steps", "epifit.pipeline.jobs.kernel")
    assert not [
        need for need in reached if isinstance(need, Path) and "report" in need.parts[-3:-1]
    ]


@pytest.mark.parametrize("saved", ["csv", "parquet"])
def test_a_long_table_comes_back_in_the_blocks_that_were_written(tmp_path, monkeypatch, saved):
    monkeypatch.setattr("epifit.table_blocks._BYTES_AT_ONCE", 500)
    dates = np.datetime64("2021-01-01") + np.arange(40)
    blocks = [
        {"region": region, "method": method, "date": dates[:size], "rt": np.arange(size) / 8}
        for region, size in (("=Ash", 40), ('Elm, "East"', 1), ("Oak", 7))
        for method in ("cori", "renewal")
    ]
    write_tables({"rt": tmp_path / "rt.csv"}, [("rt", own) for own in blocks], replacing)
    pack_tables([tmp_path / "rt.csv"], "rt", tmp_path / "rt.parquet")
    for found, own in zip(read_blocks(tmp_path / f"rt.{saved}", ["method"]), blocks, strict=True):
        assert all(np.array_equal(found[name], own[name]) for name in own)


def test_chosen_regions_are_read_whatever_their_names_hold(tmp_path):
    names = ["Ash", "Ash, Upper", 'Ash"\nAsh,', "=Ash", "Ashford", "Elm\nAsh,1"]
    rows = [
        ("regions", {"region": name, "cases": n, "detail": "a\nAsh,9"})
        for n, name in enumerate(names)
    ]
    write_tables({"regions": (path := tmp_path / "regions.csv")}, rows, replacing)
    for n, name in enumerate(names):
        assert read_table(path, [name])[["region", "cases"]].to_numpy().tolist() == [[name, n]]
    assert read_table(path, ["Oak"]).empty


def test_a_short_table_is_read_afresh_after_a_change_to_it_or_to_its_frame(tmp_path):
    for cases in (1, 2):
        rows = [("regions", {"region": "Ash", "cases": cases})]
        write_tables({"regions": (path := tmp_path / "regions.csv")}, rows, replacing)
        frame = read_table(path)
        frame.loc[0, "cases"] = 7
        assert read_table(path).cases[0] == cases


def test_a_reused_figure_gives_the_picture_of_a_new_one(tmp_path, monkeypatch):
    keys = {"source": "nyt", "regions": ["Birchmark", "Alderland"], "models": ["seir"]}
    study = {"analyses": {"a": keys}, "mirror": str(SIMULATED)}
    plan = Plan(Study.parse(study | {"data_dir": str(tmp_path), "results_dir": str(tmp_path)}))
    run_analysis(plan, "a", pages=False)
    warm_up()
    draw_shard(plan.locate("a"), plan.study.analyses["a"], tmp_path / "reused", 0, 1)
    monkeypatch.setattr("epifit.report.style.recycle", lambda _: None)
    monkeypatch.setattr("epifit.report.style._spare", {})
    draw_shard(plan.locate("a"), plan.study.analyses["a"], tmp_path / "new", 0, 1)
    new, reused = (
        {p.name: p.read_bytes() for p in (tmp_path / own).iterdir()} for own in ("new", "reused")
    )
    assert len(new) == 14 and not [name for name in new if new[name] != reused[name]]
