"""A study's results as a newcomer meets them: the index, the links, a phone and paper."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml

from epifit.table_reading import read_table
from tests.browser import open_page
from tests.project import epifit
from tests.simulated import as_frame, noisy_wave

pytestmark = pytest.mark.xdist_group("finding")

TOWNS = 60
SMALLEST = "Simulated 0"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    towns = [rng.poisson(noisy_wave(n % 4, 90, 2.2)[1] * (n + 1) / 100) for n in range(TOWNS)]
    as_frame(towns).to_csv(folder / "towns.csv", index=False)
    weeks = rng.poisson(30, (2, 200))
    weeks[1, -1] = 95
    as_frame(weeks, step=7).to_csv(folder / "weeks.csv", index=False)
    analyses = {
        "towns": {"file": "towns.csv", "models": ["seir", "seir-hill"], "forecast_weeks": 0},
        "weeks": {"file": "weeks.csv", "models": "seir-waves"},
    }
    cut = {"day": -20, "scale": {"transmission": 0.7}}
    study = {
        "analyses": {n: {"source": "csv", "plots": 1} | keys for n, keys in analyses.items()},
        "scenarios": {
            "cut": {
                "from_fit": {"analysis": "towns", "region": "Simulated 9", "model": "seir"},
                "interventions": [cut],
            }
        },
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(study))
    epifit(folder, "run")
    return folder / "results"


def test_one_table_holds_the_estimates_of_every_analysis(results):
    table = read_table(results / "estimates.csv").set_index(["analysis", "region", "model"])
    assert len(table) == 2 * TOWNS + 2 and table[table.best].beta.notna().all()
    row = table.loc["towns", SMALLEST, "seir-hill"]
    fitted = read_table(results / "towns/parameters.csv", [SMALLEST]).query("model == 'seir-hill'")
    for own in fitted.query("parameter in ('beta', 'R0', 'k', 'L', 'R_floor')").itertuples():
        found = [row[own.parameter + end] for end in ("", "_lower", "_upper")]
        assert found == pytest.approx([own.value, own.lower, own.upper])
    assert row.growth_ratio == read_table(results / "towns/growth_summary.csv").ratio_mean[0]
    assert (table.beta / table.gamma).dropna().tolist() == pytest.approx(table.R0.dropna().tolist())


def test_the_index_is_searched_and_leads_to_a_small_regions_own_tables(results):
    summary = read_table(results / "towns/summary.csv", [SMALLEST])
    with open_page(results / "index.html") as page:
        said = page.inner_text("dl")
        assert "Alert: Simulated 1." in said and "Alerts were not assessed" in said
        assert re.search(r"Next week: about \d+ \(\d+ to \d+\)", said)
        page.fill("#search", "simulated 0")
        assert page.locator("#estimates-table tbody tr:visible").count() == 3
        page.locator("#estimates-table tr:visible", has_text="towns").first.locator("a").click()
        assert page.inner_text("#region-view h2:focus").startswith(f"{SMALLEST}: ")
        tables = page.inner_text("#region-view .tables")
        assert all(f"{value:.2f}" in tables for value in summary.R0)
        assert "Hill's k" in tables and "Hill's L" in tables and "Waves, by" in tables
        assert not page.locator("#region-view img:visible").count()  # those are another region's
        page.click("text=All results")
        assert page.url.endswith("results/index.html")


def test_every_table_with_rows_is_linked_and_no_other(results):
    with open_page(results / "weeks/report.html") as page:
        links = page.locator("#files + dl a").evaluate_all(
            "links => links.map(a => a.getAttribute('href'))"
        )
        filled = {path.name for path in results.glob("weeks/*.csv") if len(pd.read_csv(path))}
        assert set(links) == filled | {"../estimates.csv"} and "nowcast.csv" not in links
        with page.expect_download() as download:
            page.click("#files + dl >> text=regions.csv")
        assert download.value.path().read_bytes() == (results / "weeks/regions.csv").read_bytes()


def test_on_a_phone_a_rows_name_stays_in_view_and_regions_sort_by_growth(results):
    with open_page(results / "towns/report.html", 375) as page:
        page.click("#region-table >> text=Growth a week")
        growth = page.locator("#region-table td:nth-child(4)").evaluate_all(
            "cells => cells.map(c => c.dataset.value)"
        )
        rates = [float(value) for value in growth if value]
        assert len(rates) > TOWNS / 2 and rates == sorted(rates)
        page.evaluate("document.querySelector('#region-table').parentNode.scrollLeft = 9999")
        assert 0 <= page.locator("#region-table td").first.bounding_box()["x"] < 40
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on PATH")
def test_printing_loses_nothing(results, tmp_path):
    def printed(name):
        with open_page(results / name) as page:
            page.pdf(path=tmp_path / "page.pdf", format="A4")
        command = ["pdftotext", "-layout", tmp_path / "page.pdf", "-"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert printed("index.html").count("seir-hill") == TOWNS
    first = printed("weeks/report.html").split("\f")[0]
    assert all(words in first for words in ("What is happening", "How far to trust it", "Forecast"))
    scenario = " ".join(printed("scenarios/report.html").split())
    averted = re.search(r"averts ([\d,]+) \(", scenario)[1]
    assert scenario.count(averted) >= 2 and "All results" in scenario
