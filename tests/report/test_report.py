import csv
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from PIL import Image

from epifit import analyse
from epifit.files import slugs
from epifit.report import style, wording
from epifit.report.chart_data import spread_batches
from epifit.table_reading import read_table
from tests.browser import open_page
from tests.project import epifit
from tests.simulated import as_frame, noisy_wave

pytestmark = pytest.mark.xdist_group("report")

NAMES = [
    "<script>alert(1)</script>",
    "../../up",
    "=1+1",
    "@home; +x",
    "St. $John$",
    "St John",
    "東京都",
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    frame = as_frame([noisy_wave(n, 110, 1.3 + 0.2 * n)[1] for n in range(len(NAMES))])
    frame.region = frame.region.map({f"Simulated {n}": name for n, name in enumerate(NAMES)})
    frame.to_csv(folder / "odd.csv", index=False)
    epifit(folder, "fit", "odd.csv", "--model", "seir", "--out", "out")
    assert {path.name for path in folder.iterdir()} == {"odd.csv", "out"}
    return folder / "out"


def test_names_are_inert_in_a_spreadsheet_and_whole_for_us(out):
    for path in out.glob("*.csv"):
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                assert not row.get("region", row.get("location")).startswith(("=", "+", "-", "@"))
    assert set(read_table(out / "summary.csv").region) == set(NAMES)


def test_each_region_has_plots_of_its_own(out):
    assert len(list((out / "plots").iterdir())) == 7 * len(NAMES)
    assert (
        len({slug.casefold() for slug in slugs([*NAMES, "st john", "大阪府"]).values()})
        == len(NAMES) + 2
    )


def test_the_report_sorts_searches_and_keeps_names_as_text(out):
    with open_page(out / "report.html") as page:

        def column(number):
            return page.locator(
                f"#region-table tbody tr:visible td:nth-child({number})"
            ).all_inner_texts()

        assert sorted(column(1)) == sorted(NAMES)
        assert page.inner_text("h1").startswith("東京都: cases are shrinking")
        assert page.locator(".multiples figure").count() == len(NAMES)
        totals = sorted(column(2), key=lambda text: int(text.replace(",", "")))
        for expected in (totals, totals[::-1]):
            page.click("#region-table th:nth-child(2) button")
            assert column(2) == expected
        page.fill("#search", "JOHN")
        assert sorted(column(1)) == ["St John", "St. $John$"]
        page.click("#region-table >> text=St John")
        pictures = page.locator("#region-view img:visible").all()
        assert {own.get_attribute("alt").partition(": ")[2] for own in pictures} == {"St John"}


def test_every_row_opens_its_region_by_keyboard_or_link(out):
    with open_page(out / "report.html") as page:
        for link in page.locator("#region-table tbody a").all():
            link.press("Enter")
            assert page.inner_text("#region-view h2:focus").startswith(link.inner_text() + ": ")
            assert page.locator("#region-view svg").count() == 4
        address, heading = page.url, page.inner_text("#region-view h2")
        page.goto("about:blank")
        page.goto(address)
        assert page.inner_text("#region-view h2") == heading
    assert str(out.parent) not in (out / "report.html").read_text()


def test_a_chart_reads_out_the_tables_values_and_takes_a_log_scale(out):
    series = read_table(out / "series.csv", ["東京都"])
    with open_page(out / "report.html") as page:
        chart = page.locator("#region-view figure").first
        for _ in range(30):
            chart.locator("svg").press("ArrowLeft")
        day, said = series.iloc[-31], chart.locator(".readout").inner_text()
        assert said.startswith(f"{day.date:%-d %b %Y}: reported {day.new_cases:,.0f}, smoothed")
        chart.locator("svg").hover(position={"x": 1, "y": 99})
        assert chart.locator(".readout").inner_text().startswith(f"{series.date[0]:%-d %b %Y}")
        page.check("#log-scale")
        assert {"10", "100", "1K"} <= set(chart.locator("text").all_text_contents())


def test_a_forecast_that_slows_says_where_unchecked_growth_would_lead(tmp_path):
    cases = 20 * 2 ** (np.arange(84) / 10)
    as_frame(cases[:56].round()).to_csv(tmp_path / "rise.csv", index=False)
    epifit(tmp_path, "fit", "rise.csv", "--model", "seir-waves", "--out", "out")
    said = re.search(
        r"week 4 would have about ([\d,]+)", (tmp_path / "out/report.html").read_text()
    )
    assert int(said[1].replace(",", "")) == pytest.approx(cases[-7:].sum(), rel=0.1)


def test_the_report_fits_a_phone(out):
    with open_page(out / "report.html", 375) as page:
        page.click("#region-table >> text=St John")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize(("extension", "mark"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_other_formats_and_japanese_glyphs(tmp_path, extension, mark):
    figure, _ = style.new_figure("東京都", "note")
    style.save(figure, tmp_path / "plot", extension)
    assert (tmp_path / f"plot.{extension}").read_bytes().startswith(mark)
    fonts = [
        font_manager.get_font(font_manager.findfont(name))
        for name in figure.texts[0].get_fontfamily()
    ]
    assert all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in "東京都")


@pytest.mark.parametrize(
    ("value", "text"),
    [(123_456, "123,000"), (0.012345, "0.0123"), (100, "100"), (0, "0"), (1e-7, "1.00e-07")],
)
def test_numbers_are_rounded_to_three_digits(value, text):
    assert wording.number(value) == text


def test_the_answer_comes_in_order_and_no_chart_comes_twice(out):
    with open_page(out / "report.html") as page:
        assert page.locator(".answer dt").all_inner_texts()[:6] == [
            "What is happening", "How fast it spreads", "Peak", "Size", "Next week",
            "How far to trust it",
        ]  # fmt: skip
        drawn = " ".join(page.locator("#region-view figcaption").all_inner_texts())
        pictures = {image.get_attribute("alt").split(":")[0] for image in page.locator("img").all()}
        assert pictures == {"Fitted models", "Growth ratios", "Compartments"} and "fit" not in drawn


def test_alerts_come_first_beside_what_chance_gives(tmp_path):
    cases = np.random.default_rng(1).poisson(30, (3, 200))
    cases[:, -1] = 30, 90, 25
    as_frame(cases, step=7).to_csv(tmp_path / "weeks.csv", index=False)
    said = epifit(tmp_path, "fit", "weeks.csv", "--models", "[]", "--out", "out", "--plots", 1)
    assert "1 of 3 regions raise an alert now. Chance alone would give about 0.03" in said
    with open_page(tmp_path / "out/report.html") as page:
        assert page.inner_text("h1 + #alerts a") == "Simulated 1"


def test_a_weekly_report_is_drawn_over_its_days():
    reported = np.array([5, 0, 0, 30, 0, 4, 0, 0.0])
    repaired = np.array([5, 8, 10, 12, 0, 4, np.nan, np.nan])
    np.testing.assert_array_equal(
        spread_batches(reported, repaired), [5, 10, 10, 10, 0, 4, *[np.nan] * 2]
    )


def test_a_wide_band_gets_a_log_scale_and_is_not_cut():
    _, (axes,) = style.new_figure("", "")
    style.use_counts(axes, "Cases", 100, band=5000)
    assert axes.get_yscale() == "symlog" and axes.get_ylim()[1] > 5000


def test_the_alert_chart_draws_nothing_over_weeks_that_were_not_judged():
    dates = pd.date_range(end="2023-09-03", periods=300, freq="7D")
    cases = np.random.default_rng(0).poisson(500, len(dates)).astype(float)
    cases[-20:-10] = np.nan
    result = analyse(pd.DataFrame({"date": dates, "new_cases": cases}), models=[])
    (bars,) = result.plot("alerts").axes[0].collections[0].get_paths()
    days = dates.to_numpy("datetime64[D]").astype(int)
    drawn = bars.contains_points(np.column_stack([days, np.ones(len(days))]))
    assert drawn.sum() > 30 and not drawn[-20:-10].any()


def test_a_warning_that_models_share_is_explained_once(tmp_path):
    as_frame(noisy_wave(days=25)[1]).to_csv(tmp_path / "town.csv", index=False)
    said = " ".join(epifit(tmp_path, "fit", "town.csv", "--disease", "covid-19").split())
    assert said.count("the curve has not turned, so") == 1


def test_a_warning_of_both_the_region_and_its_model_is_listed_once(tmp_path):
    _, cases, deaths = noisy_wave(days=40)
    as_frame(cases, deaths).to_csv(tmp_path / "town.csv", index=False)
    epifit(tmp_path, "fit", "town.csv", "--model", "seir", "--out", "out")
    for table in ("regions", "summary"):
        assert "cfr_delay" in read_table(tmp_path / f"out/{table}.csv").warnings[0]
    with open_page(tmp_path / "out/report.html") as page:
        assert page.inner_text("#region-table tbody td:last-child").count("cfr_delay") == 1


def test_a_saved_plot_keeps_the_colours_of_its_areas(tmp_path):
    figure = analyse(as_frame(*noisy_wave()[1:]), models=["seir"]).plot("fit")
    figure.axes[0].axvspan(*np.quantile(figure.axes[0].get_xlim(), [0, 0.3]), color="#f2f2f2")
    style.save(figure, tmp_path / "plot", "png")
    drawn = np.asarray(figure.canvas.buffer_rgba())[..., :3].astype(int)
    errors = np.abs(np.asarray(Image.open(tmp_path / "plot.png").convert("RGB")) - drawn)
    assert (errors == 0).all(axis=2).mean() > 0.95 and errors.max() < 16
