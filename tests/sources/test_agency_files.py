"""Files as agencies publish them, and small simulated ones of each kind."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml

import epifit
from epifit import EpifitError
from epifit.settings.flags import FLAGS
from tests import real
from tests.project import CASES
from tests.project import epifit as command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STATE = {"columns": {"region": "Province_State"}, "duplicates": "sum"}
FLU = {"pathogen": "Influenza", "pathogentype": "Influenza", "indicator": "detections"}
ZERO, LIST = {"missing_days": "zero"}, {"counts": "line-list"}


def summarise(frame, region):
    if "as_of" in frame:
        frame = frame[frame.as_of == frame.as_of.max()]
    own = frame[frame.region == region] if region else frame
    return {
        "cases": round(own.new_cases.sum()),
        "deaths": own.new_deaths.sum(),
        "population": own.population.max(),
        "regions": frame.region.nunique(),
        "dates": own.date.nunique(),
        "known": own.new_cases.count(),
        "unit": own.unit.iloc[0],
        "first": f"{own.date.min():%F}",
        "last": f"{own.date.max():%F}",
    }


# The file, its keys, a region, and the right reading.
AGENCY = [
    (
        "rki-flu.tsv",
        {"where": {"Altersgruppe": "00+"}},
        "Deutschland",
        {"cases": 1_368_191, "regions": 17, "first": "2020-01-05"},
    ),
    ("uk-cases.csv", {"where": {"Area type": "Nation"}}, "England", {"cases": 155_000}),
    (
        "uk-cases.csv",
        {"where": {"Area type": "Upper tier local authority"}},
        "Leicester",
        {"cases": 933},
    ),
    (
        "ilinet.csv",
        {"columns": {"cases": "ILITOTAL"}},
        "",
        {"cases": 13_804_328, "last": "2025-04-19"},
    ),
    ("infodengue.csv", {}, "", {"cases": 271_916, "dates": 575, "last": "2025-01-04"}),
    ("ecdc-erviss.csv", {"where": FLU}, "Belgium", {"cases": 3964}),
    ("japan-mhlw.csv", {}, "Tokyo", {"cases": 4_281_241, "regions": 48}),
    ("italy-regioni.csv", {}, "Lombardia", {"cases": 82_898, "deaths": 15_116, "regions": 21}),
    ("measles-county.csv", ZERO, "Gaines, Texas", {"cases": 414}),
    (
        "measles-detailed.csv",
        ZERO | {"where": {"outcome_type": "case_lab-confirmed"}},
        "",
        {"cases": 4585},
    ),
    ("ebola.csv", {"counts": "cumulative"}, "SierraLeone", {"cases": 10_030, "deaths": 2977}),
    ("nhsn.csv", {"columns": {"cases": "totalconfflunewadm"}}, "AL", {"cases": 21_478}),
    ("india.csv", {}, "", {"cases": 31_291_487, "deaths": 418_911}),
    ("owid-mpox.csv", {}, "United States", {"cases": 30_610}),
    ("jhu-deaths-us.csv", STATE, "Alabama", {"deaths": 6486, "population": 4_903_185}),
    ("germany-admissions-by-report.csv", {}, "", {"cases": 381_584}),
    (
        "dengue-line-list.csv",
        LIST | {"week_dates": "start"},
        "",
        {"cases": 52_987, "first": "1990-01-07"},
    ),
    ("mpox-line-list.csv", LIST, "", {"cases": 3323 - 812}),
    ("mpox-line-list.csv", LIST | {"columns": {"date": "dx_date"}}, "", {"cases": 3323}),
    ("foph-weekly.csv", {}, "CH", {"cases": 700_692, "dates": 71}),
    (
        "rki-amelag.tsv",
        {"columns": {"cases": "viruslast", "region": "typ"}},
        "SARS-CoV-2",
        {"known": 233, "unit": "concentration"},
    ),
    ("metrocast.csv", {}, "nyc", {"known": 499, "unit": "percent"}),
    ("opendengue-national.csv", {"period": "month"}, "THAILAND", {"cases": 793_962, "known": 360}),
    (
        "opendengue-national.csv",
        {"where": {"T_res": "Week"}},
        "VIET NAM",
        {"cases": 640_869, "known": 208},
    ),
    (
        "sidep-france.csv",
        {"columns": {"cases": "P"}, "where": {"cl_age90": "0"}},
        "",
        {"cases": 23_942_772},
    ),
    ("nndss-table1j.csv", {}, "TOTAL", {"cases": 11, "known": 52}),
    ("sciensano-mort.csv", {"duplicates": "sum"}, "Flanders", {"deaths": 17_196}),
    ("rki-survstat.csv", {}, "Bavaria", {"cases": 164_099, "known": 857}),
    (
        "sweden-fohm.xlsx",
        {"sheet": "Antal per dag region"},
        "Stockholm",
        {"cases": 143_721, "regions": 22},
    ),
    ("yemen-cholera.csv", {}, "Amran", {"cases": 103_965, "regions": 22}),
    ("chap-laos-monthly.csv", {}, "Bokeo", {"cases": 288, "dates": 36}),
    ("tabnet-dengue-yearly.csv", {}, "420910 JOINVILLE", {"cases": 25_229, "dates": 4}),
    ("cdc-dengue-week.csv", {"weeks": "mmwr"}, "", {"cases": 45_531}),
    ("uk-utla-march-1to4.csv", {}, "Kent", {"cases": 72}),
    ("handbook-line-list.xlsx", {}, "", {"cases": 6318, "deaths": 2740}),
    ("influnet-national.csv", {}, "", {"cases": 3_849_162}),
    (
        "rki-are.tsv",
        {"where": {"Altersgruppe": "00+"}},
        "Bundesweit",
        {"cases": 779_750, "unit": "rate"},
    ),
    (
        "sciensano-hosp.csv",
        {"columns": {"cases": "NEW_IN", "region": "PROVINCE"}},
        "Antwerpen",
        {"cases": 22_006},
    ),
    (
        "who-flunet.csv",
        {"columns": {"cases": "ALL_INF"}},
        "Norway",
        {"cases": 116_516, "last": "2018-02-11"},
    ),
    (
        "who-measles-monthly.csv",
        {"columns": {"cases": "measles_total", "region": "country"}},
        "Nigeria",
        {"cases": 210_073},
    ),
    (
        "canada-phac.csv",
        {"columns": {"region": "prname"}},
        "Ontario",
        {"cases": 1_719_315, "regions": 15},
    ),
    ("philippines-doh.csv", {"columns": {"region": "loc"}}, "QUEZON CITY", {"cases": 35_280}),
    ("haiti-cholera.csv", {}, "Artibonite", {"cases": 150_996, "regions": 10}),
    ("austria-ages.csv", {}, "Wien", {"cases": 73_110, "deaths": 1140}),
    ("nyt-counties-recent.csv", {}, "Los Angeles, California", {"cases": 1_202_513}),
    (
        "taiwan-ili.csv",
        {"weeks": "mmwr", "duplicates": "sum"},
        "台北市",
        {"cases": 1_783_322, "known": 861},
    ),
    (
        "tycho-west-nile.csv",
        {"columns": {"cases": "CountValue"}},
        "CALIFORNIA",
        {"cases": 2176, "dates": 653},
    ),
]
SIMULATED = [
    ("weekly-rising", {"counts": "new"}, "", {"dates": 16}),
    ("e-code", {}, "Northmoor", {"cases": 244}),
    ("strata-with-total", {"where": {"age_group": "00+"}}, "", {"cases": 1008}),
    ("long-indicator", {"where": {"indicator": "detections"}}, "Arland", {"cases": 1008}),
    ("sum-population", STATE | {"columns": {"region": "state"}}, "", {"population": 100_000}),
    ("provinces", {}, "Borovia", {"cases": 980}),
    ("column-a-region", {}, "ALL", {"cases": 524}),
    ("column-a-region", {}, "Southfen", {"cases": 280}),
    ("line-list", {}, "", {"cases": 18, "first": "2021-03-01", "last": "2021-03-11"}),
    ("year-week-columns", {}, "", {"cases": 1008, "first": "2020-11-28", "last": "2021-02-13"}),
    (
        "yyyyww",
        {"weeks": "iso"},
        "Arland",
        {"cases": 1008, "first": "2020-11-29", "last": "2021-02-14"},
    ),
    ("epiweek-number", {"counts": "new"}, "", {"first": "2020-10-31", "dates": 16}),
    ("mmwr-week-53", {"counts": "new"}, "", {"last": "2026-02-14", "dates": 16}),
    ("week-start-name", {}, "", {"last": "2022-03-26"}),
    ("weekly-one-odd-date", {}, "", {"dates": 24}),
    ("only-days-with-cases", {}, "Northmoor", {"cases": 356}),
    ("foreign-names", {}, "Nordmora", {"cases": 244, "deaths": 11}),
    ("monthly", {}, "", {"cases": 2937, "last": "2021-12-31"}),
    ("daily-growth-not-totals", {}, "", {"cases": 58_170}),
    ("other-disease", {}, "", {"deaths": 378}),
    ("unnamed-deaths-population", {}, "", {"deaths": 19, "population": 250_000}),
]
EVERY = [pytest.param(*row, marks=pytest.mark.real, id=row[0]) for row in AGENCY]
EVERY += [pytest.param(*row, id=row[0]) for row in SIMULATED]


def locate(name):
    return real.MIRROR.parent / "agency" / name if "." in name else CASES / f"{name}.csv"


@pytest.mark.parametrize(("name", "keys", "region", "right"), EVERY)
def test_the_right_reading(name, keys, region, right):
    found = summarise(epifit.read(locate(name), **keys), region)
    assert {key: found[key] for key in right} == right


# It takes the user to know which of three diseases is meant.
UNDECIDABLE = ["nhsn.csv"]
LAST = {row.values[0]: row for row in EVERY if row.values[1].get("where") != {"T_res": "Week"}}
del LAST["sum-population"]  # its keys ask for states, and by county it is right without any
NEED_KEYS = [row for row in LAST.values() if row.values[1]]  # the others were read without above


@pytest.mark.parametrize(("name", "keys", "region", "right"), NEED_KEYS)
def test_without_keys_it_is_right_or_its_first_choice_is(name, keys, region, right):
    try:
        frame = epifit.read(locate(name))
    except EpifitError as error:
        assert paste(error) == error.choices[0]
        # Counties come before their states' sums, which the name of a state then gives.
        wanted = {"regions": [region]} if name == "jhu-deaths-us.csv" else {}
        frame = epifit.read(locate(name), **error.choices[0], **wanted)
        if name in UNDECIDABLE:
            assert keys in error.choices
            return
    found = summarise(frame, region)
    assert {key: found[key] for key in right} == right


@pytest.mark.parametrize(("name", "keys", "region", "right"), EVERY[len(AGENCY) :])
@pytest.mark.parametrize("saving", ["parquet", "xlsx", "reversed"])
def test_a_resaved_file_reads_the_same(name, keys, region, right, saving, tmp_path):
    table = pd.read_csv(locate(name), skiprows=int(name == "year-week-columns"))
    path = tmp_path / f"{name}.{saving}"
    if saving == "reversed":
        table[::-1].to_csv(path, sep=";", index=False, encoding="utf-16")
    else:
        getattr(table, "to_excel" if saving == "xlsx" else "to_parquet")(path, index=False)
    pd.testing.assert_frame_equal(epifit.read(path, **keys), epifit.read(locate(name), **keys))


def paste(error):
    """Return the keys that the flags at the end of a refusal stand for."""
    typed, keys = shlex.split(str(error).rpartition("as flags: ")[2]), {}
    for name, text in zip(typed[::2], typed[1::2], strict=True):
        keys.setdefault(next(f for f in FLAGS.values() if name in f.names), []).append(text)
    return {f.key: f.read(texts if f.shape == "mapping" else texts[0]) for f, texts in keys.items()}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("weekly-rising", {"counts": "new"}),
        ("strata-with-total", {"where": {"age_group": "00+"}}),
        ("long-indicator", {"where": {"indicator": "detections"}}),
        ("yyyyww", {"weeks": "iso"}),
        *(
            pytest.param(*row[:2], marks=pytest.mark.real)
            for row in AGENCY
            if row[0] in ("rki-flu.tsv", "ecdc-erviss.csv")
        ),
    ],
)
def test_a_refusal_ends_with_the_flags_that_settle_it(name, keys):
    with pytest.raises(EpifitError) as error:
        epifit.read(locate(name))
    assert paste(error.value) == keys and "duplicates: sum" not in str(error.value)


@pytest.mark.parametrize("name", ["strata-with-total", "long-indicator"])
def test_a_sum_that_would_count_twice_is_refused(name):
    with pytest.raises(EpifitError, match="twice or add unlike things"):
        epifit.read(locate(name), duplicates="sum")


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **keys):
        (tmp_path / "own.csv").write_text(text)
        return epifit.read(tmp_path / "own.csv", **keys)

    return write_and_read


def test_all_questions_come_at_once(read):
    text = "date,sex,new_cases\n" + "".join(
        f"0{d}/02/2021,{s},1.{d}{n}0\n" for d in (1, 2) for n, s in enumerate("FM")
    )
    with pytest.raises(EpifitError) as error:
        read(text)
    assert set(paste(error.value)) == {"date_order", "decimal", "columns"}
    frame = read(text, date_order="day-first", decimal=",", columns={"region": ["sex"]})
    assert list(frame.new_cases) == [1100, 1200, 1110, 1210]


@pytest.mark.parametrize(
    "form",
    ["2021-W{}", "2021W{}", "KW {}/2021", "2021-{}", "2021{}", "Week {}, 2021", "2021年第{}週"],
)
@pytest.mark.parametrize(("weeks", "end"), [("iso", "2021-04-11"), ("mmwr", "2021-04-10")])
def test_weeks_in_their_usual_spellings(read, form, weeks, end):
    text = "week,new_cases\n" + "".join(f'"{form.format(n)}",5\n' for n in (12, 13, 14))
    assert read(text, weeks=weeks).date.max() == pd.Timestamp(end)


@pytest.mark.parametrize(
    "header",
    [
        "Meldedatum,Bundesland,Neue Fälle,Neue Todesfälle",
        "Date de déclaration,Département,Nouveaux cas,Nouveaux décès",
        "fecha_reporte,Nombre provincia,casos_nuevos,fallecidos_diarios",
        "data,municipio,casosNovos,obitosNovos",
        "公表日,都道府県名称,新規陽性者,新規死者",
    ],
)
def test_headings_are_matched_by_their_words(read, header):
    frame = read(f"{header}\n2021-03-01,Aa,5,1\n2021-03-02,Aa,7,0\n")
    assert frame[["region", "new_cases", "new_deaths"]].to_numpy().tolist() == [
        ["Aa", 5, 1],
        ["Aa", 7, 0],
    ]


def test_measures_beside_regions_in_the_headings(read):
    frame = read(
        "date,TX_cases,TX_deaths,NM_cases\n2021-03-01,5,1,2\n2021-03-02,3,0,1\n", counts="new"
    )
    assert frame.groupby("region").new_cases.sum().to_dict() == {"NM": 3, "TX": 8}
    assert frame.new_deaths.sum() == 1


LINES = """name,onset,county,outcome,died_on
Patient A,2021-03-01,Ash,Died,2021-03-04
Patient B,2021-03-04,Ash,recovered,
Patient C,,Ash,recovered,
Patient D,2021-03-04,Elm,,
"""


def test_a_line_list_gives_counts_and_nothing_of_a_patient(read):
    with pytest.warns(UserWarning, match="1 of 4 rows have no date"):
        frame = read(LINES, **LIST)
    assert list(frame.new_cases) == [1, 0, 0, 1, 0, 0, 0, 1] and "Patient" not in frame.to_csv()
    assert list(frame.new_deaths[:4]) == [0, 0, 0, 1]
    assert list(read(LINES, **LIST, columns={"deaths": "outcome"}).new_deaths[:4]) == [1, 0, 0, 0]
    with pytest.raises(EpifitError, match="single patients"):
        read(LINES, **LIST, columns={"region": "name"})


def test_spellings_of_one_region_draw_a_warning(read):
    with pytest.warns(UserWarning, match="different regions"):
        read("date,region,new_cases\n2021-03-01,St. Ann,5\n2021-03-02,St Ann,7\n")


def test_rates_become_counts_or_give_growth_alone():
    rates = epifit.read(locate("per-100k"))
    alone, counted = (
        epifit.smooth(rates, table="regions", population=n).iloc[0] for n in (None, 8e7)
    )
    assert alone.trend == counted.trend == "growing" and "rates" in alone.warnings
    assert alone.rt == pytest.approx(1.3, abs=0.06) == counted.rt
    assert alone.last_reported == pytest.approx(rates.new_cases[-7:].sum())
    assert counted.last_reported == pytest.approx(2958, abs=2)


def test_fortnights_and_skipped_zeros_are_read_as_what_they_are():
    frame = epifit.read(locate("fortnightly"), counts="new")
    assert epifit.smooth(frame, table="regions").rt[0] == pytest.approx(1.1, abs=0.03)
    outlook = epifit.forecast(frame, table="outlook", models="seir-waves")
    assert outlook["median"][0] == pytest.approx(7353, rel=0.15)
    row = epifit.smooth(epifit.read(locate("days-with-cases-only")), table="regions").iloc[0]
    assert row.last_reported == 7 and "absent_as_zero" in row.warnings and row.rt > 0


def test_cells_of_a_workbook(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["date", "new_x000D_\ncases"], [42794.75, 5], [42795.5, 6]):
        book.active.append(row)
    book.save(path)
    assert list(epifit.read(path).date.astype(str)) == ["2021-03-01", "2021-03-02"]
    book.active["B3"] = "=B2+1"
    book.save(path)
    with pytest.raises(EpifitError, match=r"line 3.*no stored value"):
        epifit.read(path)


@pytest.mark.parametrize(
    ("text", "kind"), [("SQLite format 3", "an SQLite database"), ("%PDF-1.4", "a PDF")]
)
def test_an_unsupported_format_is_named(read, text, kind):
    with pytest.raises(EpifitError, match=f"is {kind}, which"):
        read(text)


@pytest.mark.parametrize("name", ["foreign-names", "provinces", "line-list", "year-week-columns"])
def test_inspect_prints_a_configuration_that_reads_the_same(name, tmp_path):
    said = command(tmp_path, "inspect", locate(name))
    (keys,) = yaml.safe_load(said[said.index("analyses:") :])["analyses"].values()
    assert keys.pop("source") == "csv"
    frame = epifit.read(keys.pop("file"), **keys)
    pd.testing.assert_frame_equal(frame, epifit.read(locate(name)))
    assert re.search(rf"\b{np.nanmax(frame.groupby('region').new_cases.sum()):,.0f}\b", said)


def test_dates_in_three_columns_and_packed_headings(read):
    assert (
        str(read("year,month,day,new_cases\n2021,2,28,4\n2021,3,1,5\n").date[1])
        == "2021-03-01 00:00:00"
    )
    assert read("ISO_WEEKSTARTDATE,new_cases\n2021-03-01,4\n2021-03-08,5\n").date[1].day == 14


def test_columns_without_a_total_are_regions_only_with_a_warning(read):
    with pytest.warns(UserWarning, match="taken to be a region"):
        read("Date,Ash,Elm\n2021-03-01,5,1\n2021-03-02,3,0\n", counts="new")


def test_a_row_a_patient_with_a_count_of_one_is_never_taken_once(read):
    text = "id,date,new_cases\n" + "".join(f"P{n},2021-03-0{1 + n % 4},1\n" for n in range(20))
    with pytest.raises(EpifitError) as error:
        read(text)
    assert "P1" not in str(error.value) and read(text, **paste(error.value)).new_cases.sum() == 20


@pytest.mark.parametrize(
    "header",
    [
        "Case No=serial,Date=date,Age=age",
        "case_number=shuffled,onset_date=date",
        "Case=serial,Onset=date,ward=small",
        "NU_NOTIFIC=serial,Data dos primeiros sintomas=date",
        "Fallnummer=serial,Meldedatum=date,Alter=age,PLZ=small",
        "fecha=date,edad=age,dosis=small",
        "date=date,age=age",
    ],
)
def test_a_patients_number_is_never_offered_as_the_counts(read, header):
    rng = np.random.default_rng(0)
    columns = {
        "serial": np.arange(300) + 1,
        "shuffled": rng.permutation(300) + 1,
        "date": pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(300) // 10, "D"),
        "age": rng.integers(1, 90, 300),
        "small": rng.integers(1, 4, 300),
    }
    pairs = (part.split("=") for part in header.split(","))
    text = pd.DataFrame({name: columns[kind] for name, kind in pairs}).to_csv(index=False)
    with pytest.raises(EpifitError) as error:
        read(text)
    assert list(read(text, **paste(error.value)).new_cases) == [10] * 30


@pytest.mark.parametrize(("role", "later"), [("as_of", [95, 100]), ("report_date", [15, 5])])
def test_an_unnamed_second_date_is_offered_as_the_version(read, role, later):
    text = "date,pulled,new_cases\n" + "".join(
        f"2021-03-{day:02},2021-03-{day + age:02},{count}\n"
        for day in range(1, 20)
        for age, count in enumerate([80, *later])
    )
    with pytest.raises(EpifitError) as error:
        read(text)
    assert paste(error.value) == {"columns": {role: "pulled"}}
    frame = read(text, **paste(error.value))
    assert frame[frame.as_of == frame.as_of.max()].new_cases.sum() == 1900


def daily(heading, values):
    dates = pd.date_range("2021-12-20", periods=len(values))
    return pd.DataFrame({"date": dates, heading: values}).to_csv(index=False)


def test_totals_that_start_again_lose_no_case(read):
    new = np.random.default_rng(0).poisson(20, 30)
    with pytest.warns(UserWarning, match="start again, as on 2022-01-01"):
        frame = read(daily("cases_ytd", [*new[:12].cumsum(), *new[12:].cumsum()]))
    assert list(frame.new_cases) == list(new)


@pytest.mark.parametrize("slip", [0, 9000])
def test_a_slip_in_the_totals_is_no_new_start(read, slip):
    text = daily("total_cases", [100, 120, slip, slip, 150, 170])
    assert read(text, counts="cumulative").new_cases.sum() == 170


def test_fractions_under_a_plain_name_draw_a_warning(read):
    with pytest.warns(UserWarning, match="rate_per"):
        read(daily("cases", [1.2, 0.7, 2.4, 1.9]), counts="new")
    with pytest.raises(EpifitError, match="hardly counts"):
        read(daily("value", [1.2, 0.7, 2.4, 1.9]), counts="new")


@pytest.mark.parametrize(("heading", "value"), [("cases_7day", 70), ("7-day average", 10)])
def test_a_rolling_figure_is_read_as_a_days(read, heading, value):
    with pytest.warns(UserWarning, match="rolling"):
        assert list(read(daily(heading, [value] * 9)).new_cases) == [10] * 9


def test_people_in_hospital_are_no_new_cases(read):
    assert read(daily("Currently hospitalized", [5, 9, 7, 8])).published_as[0] == "active"
