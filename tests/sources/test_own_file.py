import gzip

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit import EpifitError

DATES = pd.date_range("2021-03-01", periods=20)
CASES = [1200 + 310 * (day % 5) + day for day in range(20)]
CLEAN = pd.DataFrame(
    {"date": DATES.strftime("%Y-%m-%d"), "region": "Zürich", "cases": CASES, "deaths": [3, 1] * 10}
)
TEXT = CLEAN.to_csv(index=False)


def dated(form):
    return CLEAN.assign(date=DATES.strftime(form)).to_csv(index=False)


def counted(write, **keys):
    return CLEAN.assign(cases=[write(n) for n in CASES]).to_csv(index=False, **keys)


def renamed(*names):
    return CLEAN.set_axis(list(names), axis=1).to_csv(index=False)


SAVINGS = {
    "clean": TEXT,
    **{
        encoding: TEXT.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "gzip": gzip.compress(TEXT.encode()),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": counted(lambda n: f"{n},0", sep=";"),
    "thousands": counted(lambda n: f"{n:,}"),
    "spaced thousands": counted(lambda n: f"{n:,}".replace(",", "\xa0")),
    "case and spaces": renamed(" Date", "REGION ", "Cases ", " DEATHS").replace(
        "Zürich", " Zürich "
    ),
    "title and empty rows": "Cases by day\nSource: health office\n\n"
    + TEXT.replace("\n", "\n,,,\n", 3),
    "units under the header": TEXT.replace("\n", "\n,-,(people),(people)\n", 1),
    "unsorted": CLEAN.sample(frac=1, random_state=1).to_csv(index=False),
    "repeated row": TEXT + TEXT.splitlines()[3] + "\n",
    "totals": CLEAN.assign(cases=CLEAN.cases.cumsum(), deaths=CLEAN.deaths.cumsum()).to_csv(
        index=False
    ),
    "WHO": renamed("Date_reported", "Country", "New_cases", "New_deaths"),
    "Our World in Data": renamed("date", "location", "new_cases", "new_deaths"),
    **{
        form: dated(form)
        for form in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%Y-%m-%dT00:00:00Z",
        )
    },
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **keys):
        path = tmp_path / "counts.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return epifit.read(path, **keys)

    return write_and_read


def assert_clean(frame, region="Zürich"):
    assert list(frame.date) == list(DATES)
    assert list(frame.new_cases) == CASES
    assert set(frame.region) == {region}


@pytest.mark.parametrize("saving", SAVINGS)
def test_the_same_data_give_the_same_counts(read, saving):
    frame = read(SAVINGS[saving])
    assert_clean(frame)
    assert list(frame.new_deaths) == [3, 1] * 10


def test_japanese_text_workbooks_and_a_column_a_date(read, tmp_path):
    assert_clean(read(TEXT.replace("Zürich", "東京都").encode("cp932")), "東京都")
    assert_clean(read(CLEAN.pivot(index="region", columns="date", values="cases").to_csv()))
    CLEAN.assign(date=DATES).to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    assert_clean(epifit.read(tmp_path / "book.xlsx"))


def test_columns_can_be_named(read):
    assert_clean(
        read(renamed("when", "where", "x", "y"), columns={"region": "where", "cases": "x"})
    )


AMBIGUOUS = {
    "date_order": (
        "date,new_cases\n01/02/2021,4\n02/02/2021,5\n03/02/2021,6\n",
        "day-first",
        [4, 5, 6],
    ),
    "counts": ("date,cases\n2021-02-01,4\n2021-02-02,9\n2021-02-03,20\n", "cumulative", [4, 5, 11]),
    "duplicates": ("date,new_cases\n2021-02-01,4\n2021-02-01,5\n2021-02-02,6\n", "sum", [9, 6]),
    "decimal": ("date,new_cases\n2021-02-01,1.200\n2021-02-02,1.300\n", ",", [1200, 1300]),
}


@pytest.mark.parametrize("key", AMBIGUOUS)
def test_an_ambiguous_file_names_the_key_that_settles_it(read, key):
    text, answer, cases = AMBIGUOUS[key]
    with pytest.raises(EpifitError, match=f"`{key}`"):
        read(text)
    assert list(read(text, **{key: answer}).new_cases) == cases


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("1822", "18x2"), "line 4: '18x2' in column 'cases'"),
        (TEXT.replace("1822", "inf"), "line 4"),
        (TEXT.replace("2021-03-05", "20021-03-05"), "line 6: '20021-03-05' is not a date"),
        (TEXT.replace("2021-03-05", "2012-03-05"), "line 6: 2012-03-05 lies years from"),
        (TEXT.replace("2021-03-05", "2021-02-30"), "line 6"),
        (TEXT.replace("1822", "1,822"), "line 4: this row has 5 cells"),
        (TEXT[:-8], "cut short"),
        (renamed("date", "region", "x", "y"), "columns: {cases: NAME}"),
        (TEXT.partition("\n")[2], "have no names"),
        (gzip.compress(TEXT.encode())[:-9], "damaged gzip"),
        ("", "holds no table"),
        (TEXT.replace("Zürich", "Москва").encode("cp1251"), "line 2: this is not UTF-8"),
        (TEXT.encode().replace(b"1822", b"1822\xff"), "line 4: this is not UTF-8"),
        (TEXT.replace("Zürich,1822", ",1822"), "line 4: column 'region' is empty"),
        ("<html><body>hello</body></html>", "web page"),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_a_bad_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(EpifitError) as error:
        read(content)
    assert message in str(error.value)


def test_missing_days_are_unknown_and_weeks_stay_weeks(read):
    assert np.isnan(read(CLEAN.drop(5).to_csv(index=False)).new_cases[5])
    weeks = pd.date_range("2021-01-02", periods=20, freq="7D")
    assert list(read(CLEAN.assign(date=weeks).to_csv(index=False)).date) == list(weeks)
