"""Case fatality, alerts and seasons, where outcomes are missing and the past is not clean."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from epifit.observations.regions import Region, find_regions
from epifit.sources.publishers.mixing import list_files
from tests.simulated import START, as_frame


def headline(frame, disease="ebola", **keys):
    return epifit.smooth(frame, table="regions", disease=disease, **keys).iloc[0]


def patients(**columns):
    count = len(next(iter(columns.values())))
    onsets = START + np.sort(np.random.default_rng(0).integers(0, 80, count))
    return pd.DataFrame({"id": np.arange(count), "onset_date": onsets.astype(str)} | columns)


@pytest.mark.parametrize(
    ("heading", "labels", "keys"),
    [
        ("outcome", ["Deceased", "Discharged", "In treatment"], {}),
        ("died", ["yes", "no", ""], {}),
        ("result", ["dead", "alive", "?"], {"columns": {"outcome": "result"}}),
    ],
)
def test_fatality_is_among_the_known_outcomes(heading, labels, keys):
    fates = np.random.default_rng(1).permutation(np.repeat(labels, [90, 60, 100]))
    row = headline(epifit.read(patients(**{heading: fates}), **keys))
    assert (row.cases, row.cfr, row.cfr_naive) == (250, 0.6, 0.36)
    assert [row.cfr_lower, row.cfr_upper] == pytest.approx(stats.beta(90.5, 60.5).interval(0.95))
    assert "100 of 250 outcomes are unknown" in row.detail


def test_where_only_deaths_are_marked_the_others_count_as_alive():
    row = headline(epifit.read(patients(outcome=["Died", "", "", ""] * 50)))
    assert row.cfr >= 0.25 and "unknown_outcomes" not in row.warnings and row.cfr_delay_days


def test_rows_that_are_no_case_are_left_out_unless_asked_for():
    table = patients(classification=["Confirmed", "Not a case", "Probable", "discarded"] * 30)
    with pytest.warns(UserWarning, match="60 of 120 rows are 'Not a case'"):
        assert epifit.read(table).new_cases.sum() == 60
    assert epifit.read(table, where={"classification": "discarded"}).new_cases.sum() == 30


@pytest.mark.parametrize("step", [1, 7])
def test_deaths_that_stop_being_reported_do_not_lower_it(step):
    rng, dates = np.random.default_rng(2), 280 // step
    cases, deaths = rng.poisson(100 * step, dates), rng.poisson(2 * step, dates)
    deaths[dates // 2 :] = 0
    row = headline(as_frame(cases, deaths, step=step), "covid-19")
    assert row.cfr == pytest.approx(0.02, rel=0.2) and "deaths_stopped" in row.warnings


def test_the_delay_to_death_follows_what_the_dates_are():
    table = pd.DataFrame({"date": START + np.arange(60), "new_cases": 50, "new_deaths": 1})
    delays = [
        headline(epifit.read(table.rename(columns={"date": name})), "covid-19").cfr_delay_days
        for name in ("date", "onset_date")
    ]
    assert delays == [13, 20.2]


def weeks(factors, level=80, seed=0):
    means = level * (1 + 0.3 * np.sin(np.arange(len(factors)) * 2 * np.pi / 52.18)) * factors
    return as_frame(np.random.default_rng(seed).poisson(means), step=7, population=None)


@pytest.mark.parametrize("times", [0.45, 4])
@pytest.mark.parametrize("seed", range(3))
def test_two_odd_years_do_not_set_the_baseline(times, seed):
    odd, plain = (
        epifit.detect(weeks(np.repeat([1, own, 1], [260, 104, 40]), seed=seed)).tail(26)
        for own in (times, 1)
    )
    assert odd.alert.sum() <= 2
    assert odd.expected.mean() == pytest.approx(plain.expected.mean(), rel=0.12)


def test_baseline_excludes_leaves_out_what_is_too_slight_to_find():
    frame = weeks(np.repeat([1, 0.75, 1], [208, 104, 52]))
    span = {"from": str(frame.date[208].date()), "to": str(frame.date[311].date())}
    kept, left_out = (
        epifit.detect(frame, baseline_excludes=own).expected.mean() for own in ([], span)
    )
    assert left_out == pytest.approx(80, rel=0.05) and kept < 0.9 * left_out


def test_christmas_is_no_outbreak_every_year():
    frame = weeks(np.ones(7 * 52), 400)
    christmas = (frame.date.dt.month == 12) & (frame.date.dt.day >= 25)
    frame.loc[christmas, "new_cases"] *= 1.5
    last = frame.date[christmas].iloc[-1]
    assert not epifit.detect(frame).set_index("date").alert[last]
    frame.loc[frame.date == last, "new_cases"] *= 1.5
    assert epifit.detect(frame).set_index("date").alert[last]


def test_a_threshold_of_a_percentage_is_at_most_100():
    frame = weeks(np.ones(200), 90).assign(unit="percent")
    assert (
        epifit.detect(frame.assign(new_cases=frame.new_cases.clip(0, 100))).threshold.max() == 100
    )


@pytest.mark.parametrize(
    ("waves", "height", "levels"), [(1, 300, True), (2, 300, False), (1, 0.8, False)]
)
def test_a_level_needs_one_real_wave_a_year(waves, height, levels):
    angles = np.arange(8 * 52) * 2 * np.pi / 52.18
    means = height * (0.05 + np.exp(3 * np.cos(waves * angles) - 3) * (1 + 0.2 * np.cos(angles)))
    frame = as_frame(np.random.default_rng(0).poisson(means), step=7)
    assert bool(headline(frame, "influenza").level) == levels


def test_places_go_by_their_usual_names():
    regions = [Region("Korea, North"), Region("Korea, South")]
    assert find_regions(regions, ["south korea"]) == [1]
    stems = [
        list_files(own)["ages"].name
        for own in ("United Kingdom", "Czechia", "Japan, Tokyo", "Japan, Gifu")
    ]
    assert [stem.partition("_age")[0] for stem in stems] == [
        "United-Kingdom_country_level", "Czech_country_level", "Japan_subnational_Tokyo-to",
        "Japan_subnational_Gifu-ken",
    ]  # fmt: skip
