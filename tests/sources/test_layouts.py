"""Simulated counts under the headings that agencies use. Nothing here is a real file's extract."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit import EpifitError
from tests import real

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLACES = {"Ashby": "North", "Birchley": "North", "Cedar Hill": "South", "Dunmore": "South"}


def simulate(step, strata=("",)):
    """Return a row a place, date and stratum, with every column that a layout may draw on."""
    rng, parts = np.random.default_rng(step), []
    for number, (place, parent) in enumerate(PLACES.items()):
        for stratum in strata:
            mean = 300 * (number + 1) * np.exp(-(((np.arange(70) - 30 - 4 * number) / 14) ** 2)) + 8
            cases = rng.poisson(mean * rng.gamma(15, 1 / 15, 70))
            sure, people = rng.binomial(cases, 0.7), 170_000 * (number + 1)
            columns = {
                "date": pd.date_range("2021-01-09", periods=70, freq=f"{step}D"),
                "place": place, "parent": parent, "code": place[:3].upper(), "id": 11 + 3 * number,
                "stratum": stratum, "people": people, "cases": cases, "sure": sure,
                "unsure": cases - sure, "deaths": rng.binomial(cases, 0.03),
                "ward": rng.binomial(cases, 0.1), "tests": cases * 6 + rng.poisson(900, 70),
                "rate": (1e5 * cases / people).round(2), "latitude": 41.5 + number,
            }  # fmt: skip
            part = pd.DataFrame(columns)
            for name in ("cases", "sure", "unsure", "deaths", "ward", "tests"):
                part[f"all_{name}"] = part[name].cumsum()
            parts.append(part.assign(mean=part.cases.rolling(7, 1).mean().round(1)))
    table = pd.concat(parts).sort_values("date", kind="stable")
    weeks = table.date.dt.isocalendar()
    return table.assign(
        year=weeks.year, week=weeks.week, start=table.date - pd.Timedelta(days=6),
        issued=table.date + pd.Timedelta(days=3), last=table.date.max(),
        yearweek=weeks.year * 100 + weeks.week, disease="MEASLES", level="province",
        day=table.date.dt.day, month=table.date.dt.month, calendar_year=table.date.dt.year,
    )  # fmt: skip


# The step in days, and each heading with the column that it holds.
LAYOUTS = {
    "ecdc": (1,
        "dateRep=date day=day month=month year=calendar_year cases=cases deaths=deaths "
        "countriesAndTerritories=place geoId=code popData2019=people continentExp=parent"),
    "who": (7,
        "Date_reported=date Country_code=code Country=place WHO_region=parent New_cases=cases "
        "Cumulative_cases=all_cases New_deaths=deaths Cumulative_deaths=all_deaths"),
    "cdc": (1,
        "submission_date=date state=code state_name=place tot_cases=all_cases "
        "conf_cases=all_sure prob_cases=all_unsure new_case=cases pnew_case=unsure "
        "tot_death=all_deaths new_death=deaths created_at=issued"),
    "cdc-weekly": (7,
        "date_updated=issued state=place start_date=start end_date=date tot_cases=all_cases "
        "new_cases=cases tot_deaths=all_deaths new_deaths=deaths"),
    "scotland": (1,
        "Date=date HB=id HBName=place DailyPositive=cases CumulativePositive=all_cases "
        "CrudeRatePositive=rate DailyDeaths=deaths CumulativeDeaths=all_deaths TotalTests=tests "
        "HospitalAdmissions=ward"),
    "ireland": (1,
        "ORIGID=id CountyName=place PopulationCensus16=people TimeStamp=date Lat=latitude "
        "ConfirmedCovidCases=all_cases ConfirmedCovidDeaths=all_deaths"),
    "netherlands": (1,
        "Date_of_report=last Date_of_publication=date Municipality_code=id "
        "Municipality_name=place Province=parent Total_reported=cases Hospital_admission=ward "
        "Deceased=deaths"),
    "switzerland": (1,
        "date=date abbreviation_canton_and_fl=place ncumul_tested=all_tests "
        "ncumul_conf=all_cases new_hosp=ward ncumul_deceased=all_deaths"),
    "spain": (1,
        "provincia=place fecha=date num_casos=cases num_hosp=ward num_def=deaths"),
    "brazil": (1,
        "regiao=parent estado=place coduf=id data=date semanaEpi=week populacaoTCU2019=people "
        "casosAcumulado=all_cases casosNovos=cases obitosAcumulado=all_deaths "
        "obitosNovos=deaths"),
    "brasil-io": (1,
        "city=place city_ibge_code=id date=date estimated_population=people "
        "last_available_confirmed=all_cases last_available_deaths=all_deaths place_type=level "
        "state=parent new_confirmed=cases new_deaths=deaths"),
    "england": (1,
        "areaCode=id areaName=place areaType=level date=date newCasesBySpecimenDate=cases "
        "cumCasesBySpecimenDate=all_cases newDeaths28DaysByDeathDate=deaths"),
    "tracking": (1,
        "date=date state=place positive=all_cases totalTestResults=all_tests "
        "hospitalizedCumulative=all_ward death=all_deaths positiveIncrease=cases "
        "deathIncrease=deaths fips=id"),
    "ebola-zones": (1,
        "publication_date=issued report_date=date province=parent health_zone=place "
        "confirmed_cases=all_cases probable_cases=all_unsure total_cases=all_cases "
        "total_deaths=all_deaths"),
    "tycho": (7,
        "epi_week=yearweek state=code loc=place loc_type=level disease=disease cases=cases "
        "incidence_per_100000=rate"),
    "dengue": (7,
        "city=place year=year weekofyear=week week_start_date=start total_cases=cases "
        "station_avg_temp_c=latitude"),
    "bulletin": (7,
        "Year=year Week=week Division=parent Upazila=place Suspected=cases Deaths=deaths"),
    "nigeria": (7,
        "wk_from=start wk_to=date Zone=parent LGA=place Cases=cases Deaths=deaths AR=rate"),
    "numbered": (1,
        "jour=date dep=id cas=cases deces=deaths"),
    "california": (1,
        "date=date area=place area_type=level population=people cases=cases "
        "cumulative_cases=all_cases deaths=deaths total_tests=tests positive_tests=sure "
        "reported_cases=unsure"),
    "poland": (1,
        "stan_rekordu_na=date wojewodztwo=place liczba_przypadkow=cases liczba_na_10_tys=rate "
        "zgony=deaths teryt=id"),
    "czechia": (1,
        "datum=date kraj=place kumulativni_pocet_nakazenych=all_cases "
        "kumulativni_pocet_umrti=all_deaths"),
}  # fmt: skip


def first_reading(table):
    try:
        return epifit.read(table)
    except EpifitError as error:
        return epifit.read(table, **error.choices[0])


@pytest.mark.parametrize("name", LAYOUTS)
def test_it_is_read_rightly_or_its_first_choice_is(name):
    step, text = LAYOUTS[name]
    truth, columns = simulate(step), dict(pair.split("=") for pair in text.split())
    frame = first_reading(truth[[*columns.values()]].set_axis([*columns], axis=1))
    label = "place" if "place" in columns.values() else "id"
    found, right = frame.groupby("region").sum(numeric_only=True), truth.groupby(label)
    assert list(found.index) == list(map(str, right.groups))
    assert list(found.new_cases) == list(right.cases.sum())
    if "deaths" in " ".join(columns.values()):
        assert list(found.new_deaths) == list(right.deaths.sum())
    assert abs(frame.date.max() - truth.date.max()).days <= (step > 1)


@pytest.mark.parametrize(
    "strata", [["0-14", "15-64", "65+"], ["Male", "Female"], ["H", "M"]], ids="/".join
)
def test_places_are_kept_and_their_strata_added(strata):
    truth = simulate(7, strata)
    table = truth[["date", "parent", "place", "stratum", "cases"]]
    frame = first_reading(table.set_axis(["date", "Region", "Woreda", "grp", "cases"], axis=1))
    assert (
        frame.groupby("region").new_cases.sum().to_dict()
        == truth.groupby("place").cases.sum().to_dict()
    )


def counties(**keys):
    truth = simulate(1).replace({"place": {"Cedar Hill": "Ashby"}})
    names = {"place": "county", "parent": "state", "people": "population"}
    return truth, epifit.read(truth[["date", "cases", *names]].rename(columns=names), **keys)


def test_names_that_repeat_get_their_parents():
    assert {"Ashby, North", "Ashby, South"} < set(counties()[1].region)
    assert set(counties(regions=["Dunmore"])[1].region) == {"Dunmore, South"}


def test_a_state_is_the_sum_of_its_counties():
    truth, frame = counties(regions=["south"])
    own = truth[truth.parent == "South"]
    assert list(frame.new_cases) == list(own.groupby("date").cases.sum())
    assert set(frame.population) == {own.people.unique().sum()}


def test_a_state_is_summed_in_each_version():
    rows = [
        (f"2021-03-0{day}", f"2021-03-0{known}", f"{county}, East", size * (known - day + 1))
        for county, size, last in (("Ash", 10, 6), ("Elm", 1, 5))
        for day in range(1, 5)
        for known in range(day, last + 1)
    ]
    table = pd.DataFrame(rows, columns=["date", "as_of", "region", "new_cases"])
    frame = epifit.read(table, regions=["East"])
    assert list(frame[frame.date == "2021-03-03"].new_cases) == [11, 22, 33, 43]


def test_a_sum_that_holds_its_own_total_is_refused():
    truth = simulate(7).assign(region=lambda own: own.place + ", Land")
    whole = truth.groupby("date", as_index=False).cases.sum().assign(region="All, Land")
    with pytest.raises(EpifitError, match="'All, Land' seems to be the total"):
        epifit.read(pd.concat([truth[[*whole]], whole]), regions=["Land"])


@pytest.mark.parametrize("base", [1000, 100_000])
def test_the_base_of_an_incidence_is_checked_or_asked_for(base):
    table = simulate(7).query("place == 'Ashby'").rename(columns={"people": "population"})
    table["incidence"] = (base * table.cases / table.population).round(4)
    frame = epifit.read(
        table[["date", "cases", "population", "incidence"]], columns={"cases": "incidence"}
    )
    assert frame.new_cases.to_numpy() == pytest.approx(table.cases.to_numpy(), rel=0.01)
    with pytest.raises(EpifitError, match="per how many people") as error:
        epifit.read(table[["date", "population", "incidence"]])
    assert {"rate_per": base} in error.value.choices


@pytest.mark.parametrize("level", [0.15, 30])
def test_totals_of_the_year_to_date(level):
    dates = pd.date_range("2016-01-02", periods=260, freq="7D")
    cases = pd.Series(np.random.default_rng(3).poisson(level, 260))
    table = pd.DataFrame({"date": dates, "cases_ytd": cases.groupby(dates.year).cumsum()})
    assert first_reading(table).new_cases.sum() == pytest.approx(cases.sum(), abs=2)


def test_a_local_calendar_keeps_every_week_apart():
    weeks = [(year, week) for year in range(2016, 2019) for week in range(1, 53 + (year == 2016))]
    table = pd.DataFrame(weeks, columns=["year", "week"]).assign(new_cases=np.arange(157) % 9)
    with pytest.warns(UserWarning, match="2016 has a week 53"):
        frame = epifit.read(table, weeks="iso")
    assert (
        list(frame.new_cases) == list(table.new_cases) and f"{frame.date.max():%F}" == "2018-12-30"
    )


def test_values_below_detection_are_half_of_the_lowest():
    values = ["900.5", "410.2", "<LOD", "80.4", "< LOQ", "not detected"]
    dates = pd.date_range("2023-05-06", periods=6, freq="7D")
    frame = epifit.read(pd.DataFrame({"date": dates, "copies_per_l": values}))
    assert list(frame.new_cases) == [900.5, 410.2, 40.2, 80.4, 40.2, 40.2]


def test_one_days_snapshot_is_no_series():
    dates = pd.to_datetime(["2021-01-02"] * 36 + ["2020-08-04", "2020-12-21"] * 2)
    table = pd.DataFrame({"region": [f"R{n}" for n in range(40)], "date": dates, "new_cases": 7})
    with pytest.raises(EpifitError, match="one day's snapshot") as error:
        epifit.read(table)
    assert not error.value.choices


def test_two_bulletins_of_running_totals_are_never_added():
    totals = simulate(1).query("place == 'Ashby'")[["date", "all_cases"]]
    table = pd.concat([totals[::5].eval("all_cases = all_cases - 1"), totals])
    with pytest.raises(EpifitError) as error:
        epifit.read(table.rename(columns={"all_cases": "cases"}))
    assert [keys["duplicates"] for keys in error.value.choices] == ["last", "first"]


def test_counts_that_happen_to_rise_are_seldom_taken_for_totals():
    rng, wrong, tried = np.random.default_rng(0), 0, 0
    while tried < 150:
        mean = rng.choice([5, 50, 500]) * np.exp(rng.uniform(0.1, 0.3) * np.arange(21))
        if (np.diff(cases := rng.poisson(mean * rng.gamma(100, 0.01, 21))) >= 0).all():
            table = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=21), "cases": cases})
            tried += 1
            with suppress(EpifitError):
                wrong += epifit.read(table).published_as[0] == "cumulative"
    assert wrong <= 1


def test_an_opening_total_is_not_among_the_cases_since():
    own = simulate(1).query("place == 'Ashby'")[25:]
    table = own[["date", "all_cases", "all_deaths"]].set_axis(
        ["date", "total_cases", "total_deaths"], axis=1
    )
    row = epifit.smooth(epifit.read(table), table="regions").iloc[0]
    assert (row.cases, row.deaths) == (own.cases[1:].sum(), own.deaths[1:].sum())


def test_half_a_character_in_json(tmp_path):
    rows = (f'{{"date": "2021-01-0{n}", "region": "A\\ud83d", "new_cases": 1}}' for n in (1, 2))
    (tmp_path / "own.json").write_text(f"[{','.join(rows)}]")
    assert set(epifit.read(tmp_path / "own.json").region) == {"A?"}


@pytest.mark.real
@pytest.mark.parametrize(
    ("name", "seems"), [("jhu-daily-report.csv", "snapshot"), ("japan-idwr.xlsx", "one period")]
)
def test_a_real_file_without_a_series_gets_no_choice(name, seems):
    with pytest.raises(EpifitError, match=seems) as error:
        epifit.read(real.MIRROR.parent / "agency" / name)
    assert not error.value.choices
