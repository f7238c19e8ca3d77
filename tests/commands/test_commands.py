import json
import subprocess
import sys

import pytest

from epifit.settings.analysis import Analysis
from tests.project import ROOT, SIMULATED, epifit
from tests.simulated import as_frame, noisy_wave


@pytest.fixture
def town(tmp_path):
    as_frame(noisy_wave()[1])[["date", "new_cases"]].to_csv(tmp_path / "town.csv", index=False)
    return tmp_path


def test_fit_prints_the_estimates_and_leaves_nothing(town):
    said = epifit(town, "fit", "town.csv", "--population", 1e6, "--model", "seir", "--model", "sis")
    best = next(line for line in said.splitlines() if "(best)" in line).split()
    assert best[0] == "seir" and float(best[2]) == pytest.approx(2, abs=0.02)
    assert [path.name for path in town.iterdir()] == ["town.csv"]


def test_fit_without_a_population_gives_rt_and_the_fits(town):
    said = epifit(town, "fit", "town.csv", "--model", "seir", "--model", "sis")
    assert "by the renewal model" in said and "seir (best)" in said and "β, γ" in said
    assert "sis: this model needs a population" in said


def test_fit_takes_the_settings_of_a_file_of_people_ill(tmp_path):
    flags = "--population 763 --counts active --model sir --parameter infectious_days=free"
    said = epifit(tmp_path, "fit", ROOT / "data/example/boarding-school.csv", *flags.split())
    assert "sir (best)" in said and "27 Jan 1978" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit none.csv", "Cannot open none.csv"),
        ("fit town.csv --model seer", "--model: unknown model 'seer'. Did you mean 'seir'"),
        ("fit town.csv --population -5", "--population"),
        ("run", "epifit init"),
        ("run --cores 0", "--cores"),
        ("regions nty", "Did you mean 'nyt'"),
    ],
)
def test_a_mistake_ends_with_a_message(town, arguments, message):
    assert message in epifit(town, *arguments.split(), status=1)


def test_regions_lists_populations_and_dates(tmp_path):
    said = epifit(tmp_path, "regions", "nyt", "birch", EPIFIT_MIRROR=str(SIMULATED))
    assert said.splitlines()[-1].split() == ["Birchmark", "400,000", "2021-01-04", "2021-06-05"]


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert "overwrites nothing" in epifit(tmp_path, "init", ".", status=1)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_help_and_planning_import_nothing_heavy():
    code = "import sys, epifit.cli, epifit.commands.run; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded and not {"numpy", "pandas", "numba", "snakemake", "requests"} & set(
        loaded
    )


def test_every_key_is_a_flag_with_its_meaning(town):
    said = " ".join(epifit(town, "fit", "--help").split())
    for key, field in Analysis.model_fields.items():
        assert f"--{key.replace('_', '-')}" in said and field.description[:20] in said


def test_flags_take_lists_mappings_and_switches(town):
    flags = ["--models", "[]", "--serial-interval", "mean=9,sd=2", "--repair", "false"]
    flags += ["--reporting-delay", "{mean: 3, sd: 1}", "--backlogs", "2020-04-01", "--plots", "0"]
    epifit(town, "fit", "town.csv", "--out", "out", *flags)
    told = json.loads((town / "out/provenance.json").read_text())["configuration"]
    assert (told["models"], told["repair"], told["backlogs"]) == ([], False, ["2020-04-01"])
    assert (told["serial_interval"]["mean"], told["reporting_delay"]["sd"]) == (9, 1)


@pytest.mark.parametrize("out, printed", [([], 62), (["--out", "out"], 60)])
def test_fit_prints_every_region_unless_a_report_holds_them(tmp_path, out, printed):
    rows = [f"Town {n},2021-03-0{day},{n + day}" for n in range(62) for day in range(1, 6)]
    (tmp_path / "towns.csv").write_text("\n".join(["region,date,new_cases", *rows]))
    keys = "--models", "[]", "--forecast-weeks", 0, "--plots", 0
    said = epifit(tmp_path, "fit", "towns.csv", *keys, *out)
    assert said.count("\nTown ") == printed and "\nTown 61:" in said
    assert ("The report has all 62." in said) == bool(out)
