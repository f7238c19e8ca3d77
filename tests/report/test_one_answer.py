"""Every number in a report's sentences is in its tables, and the charts show the same."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

from epifit.report import wording as say
from epifit.table_reading import read_table
from tests import real
from tests.project import ROOT, epifit

EXAMPLES = ROOT / "data/example/simulated"
RUNS = {
    "line list": f"{EXAMPLES}/line-list.csv --disease mpox",
    "winters": f"{EXAMPLES}/winters.csv --disease influenza --model seir --beds stay_days=5",
    "measure": f"{EXAMPLES}/investigation.csv --disease ebola --intervention 2023-04-12",
    "hub": "--source covidhub --region Ohio --region Texas --last-weeks 30 --model seir-waves",
    "states": "--source nyt --region Georgia --region Ohio --region Utah --end 2020-06-18",
}
DATE = r"\d{1,2} [A-Z][a-z]{2} \d{4}"
# Words of the method, and sums over the forecast's paths, which are written only on request.
NOT_FINDINGS = r"`.*?`|80% range|95% intervals|[Ww]eek 4|R0|\d{4}/\d\d|four weeks hold.*"


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(n, marks=[pytest.mark.real] * (" --source" in f" {f}"))
        for n, f in RUNS.items()
    ],
)
def report(request, tmp_path_factory):
    folder, flags = tmp_path_factory.mktemp("answer"), RUNS[request.param].split()
    epifit(folder, "fit", *flags, "--plots", 0, "--out", "out", EPIFIT_MIRROR=str(real.MIRROR))
    page = (folder / "out/report.html").read_text()
    answers, charts = (
        json.loads(re.search(f'id="region-{part}".*?>(.*?)</script>', page, re.DOTALL)[1])
        for part in ("answers", "charts")
    )

    def unpack(own, catalogue=answers["catalogue"]):
        return catalogue[own] if isinstance(own, int) else [unpack(part, catalogue) for part in own]

    regions = {
        own["name"]: {
            "sentences": dict(unpack(own["findings"])) | {"verdict": own["verdict"]},
            "tables": {title: rest for title, *rest in unpack(own["tables"])},
            "layers": {
                tuple(unpack([chart[0], layer[0]], charts["catalogue"])): unpack(
                    [layer[4], *layer[5][:1]], charts["catalogue"]
                )
                for chart in charts["regions"][anchor]
                for layer in chart[3]
            },
        }
        for anchor, own in answers["regions"].items()
    }
    return folder / "out", html.unescape(page), regions


def spell(folder, region):
    """Return every way in which the report may write a number or a date from the short tables."""

    def table(name):
        return read_table(folder / f"{name}.csv", [region])

    quoted = "quantile in (0.025, 0.1, 0.5, 0.9, 0.975)"
    wave, weeks = table("wave_forecast"), table("forecast").query("model == 'ensemble'")
    whole = [table(name) for name in ("regions", "seasons", "level_forecast", "effects")]
    whole += [table("summary").query("best"), table("outlook").query("model == 'ensemble'")]
    whole += [
        table("alerts").tail(1),
        table("alerts").query("alert").tail(1),
        table("delays").head(1),
    ]
    whole += [wave.query(quoted)[["value"]], weeks.query(quoted)[["value", "target_end_date"]]]
    numbers = np.concatenate([own.select_dtypes("number").to_numpy(float).ravel() for own in whole])
    numbers, days = numbers[np.isfinite(numbers)], wave.query("quantity == 'peak_days'")
    found = {"1%", "99%"}  # "under" and "over" these
    for value in numbers:
        found |= {write(value) for write in (say.number, say.count, say.whole, say.ratio)}
        found |= {say.number(value, 2), say.share(value), say.percent(value)}
        found |= {say.probability(own) for own in (value, 1 - value) if 0 <= value <= 1}
    dates = [day for own in whole for day in own.select_dtypes("datetime").to_numpy().ravel()]
    dates += list(days.origin_date + pd.to_timedelta(days.value, "D"))
    return found | {*map(say.day, dates)}


def test_the_sentences_hold_only_what_the_tables_do(report):
    folder, _, regions = report
    checked = 0
    for name, region in regions.items():
        known = spell(folder, name)
        remarks = say.plain(read_table(folder / "regions.csv", [name]).detail[0], "cases")
        remarks += " ".join(read_table(folder / "effects.csv", [name]).detail)
        known |= set(re.findall(rf"{DATE}|\d[\d,.]*\d%?|\d%?", say.plain(remarks, "cases")))
        for label, text in region["sentences"].items():
            # A wave's chance and its total so far follow from its quantiles and the series.
            text = re.sub(
                r"to come( is| \().*?%|, and [\d,]+ (since the last trough.*?\d{4}|in this season)",
                "",
                text,
            )
            said = re.findall(rf"{DATE}|\d[\d,.]*\d%?|\d%?", re.sub(NOT_FINDINGS, "", text))
            assert not set(said) - known, (name, label, text)
            checked += len(said)
    assert checked > 20 * len(regions)


def test_the_charts_give_the_sentences_ranges(report):
    for region in report[2].values():
        sentences, layers = region["sentences"], region["layers"]
        value, (lower, upper) = layers["Forecast", "forecast"]
        next_week = say.between(value[0], lower[0], upper[0], say.count)
        assert f"About {next_week}" in sentences["Next week"]
        assert region["tables"]["Forecast"][1][0][1] == next_week
        if "With late reports" in sentences["What is happening"]:
            value, (lower, upper) = layers["Forecast", "with late reports"]
            assert (
                say.between(value[-1], lower[-1], upper[-1], say.count)
                in sentences["What is happening"]
            )


def test_each_models_peak_is_that_of_the_summary(report):
    folder, _, regions = report
    for name, region in regions.items():
        headers, rows, notes = region["tables"]["Models"]
        for fit, row in zip(
            read_table(folder / "summary.csv", [name]).itertuples(), rows, strict=True
        ):
            assert pd.isna(fit.peak_date) or say.day(fit.peak_date) in row[headers.index("Peak")]
        assert "Quote the R0 and the peak" in notes[0]


def test_a_page_has_one_delay_to_death_one_form_of_dates_and_one_noun(report):
    _, page, regions = report
    assert len(set(re.findall(r"([\d.]+) days from a case to death", page))) <= 1
    words = json.dumps([[own["sentences"], own["tables"]] for own in regions.values()])
    assert not re.search(r"\d{4}-\d\d-\d\d", re.sub("`.*?`", "", words))
    assert "admissions are" not in words or not re.search(r"\b[Cc]ases\b", words)


@pytest.mark.parametrize(
    ("chance", "words"),
    [(0.06, "probably shrinking"), (0.94, "probably growing"), (0.6, "no clear trend")],
)
def test_a_clear_lean_has_words_of_its_own(chance, words):
    row = pd.Series({"trend": "no clear trend", "probability_growing": chance})
    assert say.trend(row) == words
