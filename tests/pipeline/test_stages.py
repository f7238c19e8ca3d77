"""The declarations are true: a key that a stage reads is one that reruns it."""

import ast
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from epifit import stamps
from epifit.pipeline import stages
from epifit.pipeline.inputs import write_receipt
from epifit.pipeline.plan import Plan
from epifit.settings.analysis import Analysis
from epifit.settings.study import Study
from tests.project import SIMULATED


def test_every_key_belongs_to_a_stage():
    declared = {key for s in stages.STAGES.values() if s is not stages.REPORT for key in s.keys}
    assert declared == set(Analysis.model_fields) - {"max_age_days"}  # judged on every run


def test_no_stage_reads_a_key_that_it_did_not_declare(tmp_path, monkeypatch):
    keys = {"regions": ["Birchmark"], "models": ["sir", "seir-waves"], "holdout_days": 7}
    keys |= {"source": "nyt", "backtest": {"from": "2021-04-03", "to": "2021-04-03"}}
    study = {"analyses": {"a": keys}, "mirror": str(SIMULATED)}
    study["scenarios"] = {"s": {"from_fit": {"analysis": "a"}, "days": 7}}
    plan = Plan(Study.parse(study | {"data_dir": str(tmp_path), "results_dir": str(tmp_path)}))
    write_receipt(plan, "a")
    jobs, read = [*plan.jobs("a"), plan.scenario_job("s")], set()

    def spy(self, name):
        read.add(name)
        return object.__getattribute__(self, name)

    monkeypatch.setattr(Analysis, "__getattribute__", spy, raising=False)
    seen = set()
    for job in jobs:
        if job.settings:
            _ = job.analysis  # parsed beforehand, since checking the settings reads them all
        read.clear()
        job.run()
        used = read & set(Analysis.model_fields)
        assert used <= set(stages.STAGES[job.stage].keys), job.stage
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
    for stage in stages.STAGES.values():
        reached = stamps.reach(*(name.partition(":")[0] for name in stage.functions))
        for path in (p for p in reached if isinstance(p, Path) and p.suffix == ".py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("epifit."):
                    assert Path(find_spec(node.module).origin) in reached, (stage.name, path)


@pytest.mark.parametrize(
    ("stage", "inside", "outside"),
    [
        (stages.PLOT, ["plot.py", "style.py", "matplotlib"], ["report.html", "problem.py"]),
        (stages.SCENARIO, ["scenario.py", "replay.py", "provenance.py"], ["model.npz"]),
        (stages.FIT, ["diseases.toml", "lmfit", "renewal.py"], ["style.py", "model.npz"]),
        (stages.FORECAST, ["model.npz"], ["page.css"]),
        (stages.REPORT, ["page.css", "jinja2"], ["lmfit"]),
    ],
)
def test_a_change_reruns_the_stages_that_it_touches(stage, inside, outside):
    reached = stamps.reach(*(name.partition(":")[0] for name in stage.functions))
    names = {getattr(need, "name", need) for need in reached}
    assert set(inside) <= names and not set(outside) & names
