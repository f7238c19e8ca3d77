"""The manual's examples run, its links lead somewhere, and it names every key and column."""

import re
import shlex
import shutil

import pytest
import yaml
from typer.testing import CliRunner

from epifit.cli import app
from epifit.fitting.warning_codes import WARNINGS
from epifit.models.library import CLASSIC, FITTED
from epifit.pipeline.loading import load_study
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import Scenario
from epifit.settings.study import Study
from epifit.tables import COLUMNS
from tests import real
from tests.project import ROOT, epifit
from tests.simulated import as_frame, noisy_wave

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    manual = "\n".join(page.read_text() for page in PAGES)
    return re.findall(rf"```{language}\n(.*?)```", manual, re.DOTALL)


@pytest.mark.parametrize("published", [False, pytest.param(True, marks=pytest.mark.real)])
def test_the_configurations_reach_their_reports(published, tmp_path):
    """Each is checked alone, and then they run as one study."""
    path, study = tmp_path / "config.yaml", {"analyses": {}, "scenarios": {}}
    for text in examples("yaml"):
        if published == bool(re.search(r"source: (?!csv)|contacts: [A-Z]", text)):
            path.write_text(text)
            load_study(path)
            for key, value in yaml.safe_load(text).items():
                study[key] = study.get(key, {}) | value if isinstance(value, dict) else value
    assert study["analyses"] and study["scenarios"]
    path.write_text(yaml.safe_dump(study))
    as_frame(*noisy_wave()[1:])[["date", "new_cases"]].to_csv(tmp_path / "my-town.csv", index=False)
    said = epifit(tmp_path, "run", EPIFIT_MIRROR=str(real.MIRROR or tmp_path))
    assert "Left out" not in said and "Not fitted" not in said
    for name in study["analyses"]:
        assert "<img" in (tmp_path / "results" / name / "report.html").read_text()
    for name in study["scenarios"]:
        assert f"\n{name}," in (tmp_path / "results/scenarios/summary.csv").read_text()


def list_commands():
    """Give each block of commands once, with the output that the manual shows right after it."""
    manual = "\n".join(page.read_text() for page in PAGES)
    found = {}
    for block, shown in re.findall(r"```sh\n([^`]*)```\n(?:\n```text\n([^`]*)```)?", manual):
        found[block] = found.get(block, "") + shown
    return list(found.items())


@pytest.mark.parametrize(("block", "shown"), list_commands(), ids=lambda _: "")
def test_a_command_runs_and_prints_what_the_manual_shows(block, shown, tmp_path, monkeypatch):
    for folder in ("data/example", "workflow/studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    as_frame(*noisy_wave()[1:])[["date", "new_cases"]].to_csv(tmp_path / "my-town.csv", index=False)
    monkeypatch.chdir(tmp_path)
    said = ""
    for line in block.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        done = CliRunner().invoke(app, arguments, obj=[])
        assert (program, done.exit_code) == ("epifit", 0), (done.output, done.exception)
        said += " ".join(done.output.split())
    for line in shown.splitlines():
        assert " ".join(line.split()) in said
    for page in re.findall(r"Open (\S+\.html)", said):
        assert (tmp_path / page).exists()


@pytest.mark.parametrize("text", examples("python"), ids=lambda _: "example")
def test_a_python_example_runs(text, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data/example", tmp_path / "data/example")
    monkeypatch.chdir(tmp_path)
    exec(text, {})
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed) and "Empty" not in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_key_model_table_and_warning_is_in_the_manual():
    words = set(re.findall(r"[\w-]+", " ".join(page.read_text() for page in PAGES)))
    keys = [key for section in (Study, Analysis, Scenario) for key in section.model_fields]
    columns = [
        column for table, names in COLUMNS.items() for column in names if table != "estimates"
    ]
    # That table's section says once how its bounds are named.
    columns += [re.sub("_(lower|upper)$", "", column) for column in COLUMNS["estimates"]]
    assert not {*keys, *FITTED, *CLASSIC, *WARNINGS, *COLUMNS, *columns} - words
