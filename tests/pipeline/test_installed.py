"""A built wheel, away from the checkout: init, run, and the example's results and pages."""

import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from tests.browser import open_page
from tests.project import ROOT, epifit

pytestmark = pytest.mark.xdist_group("installed")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    # A file where Python and Numba want their folder: as unwritable as a read-only install.
    for package in (folder / "site").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    place = {
        "PYTHONPATH": str(folder / "site"),
        "XDG_CACHE_HOME": str(folder / "cache"),
        "HOME": str(folder),
    }
    epifit(folder, "init", "my study", **place)
    epifit(folder / "my study", "run", **place)
    assert f"{folder}{os.sep}site" in (folder / "my study/results/logs/snakemake.log").read_text()
    assert list(folder.rglob("kernel.integrate*.nbi"))
    return folder / "my study/results"


def test_the_example_recovers_its_truths(results):
    assert pd.read_csv(results / "boarding-school/summary.csv").R0[0] == pytest.approx(
        3.764, abs=0.001
    )
    hill = pd.read_csv(results / "simulated-jhu/summary.csv").query("best").iloc[0]
    assert hill.model == "seir-hill" and hill.R0_lower < 2.8 < hill.R0_upper
    scores = pd.read_csv(results / "simulated-nyt/scores.csv").query(
        "model == 'ensemble' and horizon == 'all'"
    )
    assert len(scores) == 2 and (scores.relative_wis < 1).all()
    late = pd.read_csv(results / "simulated-line-list/regions.csv").iloc[0]
    assert late.trend == "growing" and late.last_expected > 1.5 * late.last_reported
    assert pd.isna(late.warnings)
    assert (pd.read_csv(results / "scenarios/summary.csv").cases_averted_lower[1:] > 0).all()


def test_no_table_holds_inf_and_every_plot_is_drawn(results):
    for path in results.glob("[!.]*/**/*.csv"):
        assert (
            not pd.read_csv(path, dtype=str, keep_default_na=False)
            .isin(["inf", "-inf", "nan", "NaT"])
            .any()
            .any()
        )
    assert len(list((results / "simulated-nyt/plots").glob("*.png"))) == 2 * 7 + 2
    assert not any("Traceback" in log.read_text() for log in results.glob("logs/**/*.log"))


def test_the_index_leads_to_every_report(results):
    with open_page(results / "index.html") as page:
        links = page.eval_on_selector_all("a", "links => links.map((link) => link.href)")
        links = {link.partition("#")[0] for link in links if "report.html" in link}
        assert len(links) == 6
        for link in links:
            page.goto(link)
            assert page.evaluate(
                "document.images.length && [...document.images].every((i) => i.naturalWidth)"
            )
            assert (
                "imulated" in page.inner_text("main") or "simulations" in page.inner_text("main")
            ) != ("boarding" in link)
