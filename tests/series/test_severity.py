import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
from tests import real
from tests.benchmarks import alerts as benchmark
from tests.project import CASES
from tests.simulated import as_frame, surveillance_series

WEEKS = np.arange(7 * 52)
WINTERS = 20 + 400 * np.exp(4 * (np.cos(2 * np.pi * (WEEKS - 46) / 52.18) - 1))


def weekly(mean, seed=0):
    return as_frame(np.random.default_rng(seed).poisson(mean), step=7)


def test_alerts_find_outbreaks_at_no_more_than_the_rate_asked_for():
    """Farrington's method finds 41% of these, with 0.76% false alerts."""
    counts, outbreaks = surveillance_series(210)
    found, false = benchmark.score(benchmark.run_epifit(counts)[0], outbreaks)
    assert found > 0.45 and false < 0.0076


def test_a_steady_series_has_the_poisson_mean_and_about_its_threshold():
    rows = epifit.detect(weekly(50 + 0 * WEEKS))
    assert len(rows) == 52 and rows.expected.mean() == pytest.approx(50, rel=0.03)
    assert rows.threshold.median() == pytest.approx(stats.poisson.ppf(0.99, 50), abs=4)
    assert (epifit.detect(weekly(50 + 0 * WEEKS), alert_rate=0.1).threshold < rows.threshold).all()


def test_each_week_is_judged_from_the_data_before_it():
    frame = weekly(WINTERS)
    whole, cut = (epifit.detect(own).set_index("date") for own in (frame, frame[:-20]))
    both = whole.index.intersection(cut.index)
    assert len(both) == 32
    pd.testing.assert_frame_equal(whole.loc[both], cut.loc[both])


@pytest.mark.parametrize(("weeks", "factor"), [(slice(200, 204), 8), (slice(170, 235), 0)])
def test_neither_an_outbreak_nor_an_empty_season_moves_the_baseline(weeks, factor):
    frame = weekly(WINTERS)
    changed = frame.new_cases.to_numpy().copy()
    changed[weeks] *= factor
    usual, rows = epifit.detect(frame), epifit.detect(frame.assign(new_cases=changed))
    assert rows.threshold.to_numpy() == pytest.approx(usual.threshold, rel=0.25)
    assert rows.alert.sum() <= 2


@pytest.mark.parametrize("years", [3.1, 3.5, 4.2])
def test_every_week_is_judged_after_a_few_winters_that_differ(years):
    weeks = np.arange(int(52 * years))
    winters = zip((42, 100, 148, 205), (300, 1500, 700, 2500), strict=True)
    mean = 10 + sum(top * np.exp(-(((weeks - peak) / 6) ** 2)) for peak, top in winters)
    assert len(epifit.detect(weekly(mean))) == 52


def test_a_first_cluster_after_years_of_zeros_is_an_alert():
    rows = epifit.detect(as_frame([0] * 200 + [3], step=7))
    assert rows.alert.tolist() == [False] * 51 + [True]


def test_days_are_summed_to_weeks_and_months_stay():
    days = np.random.default_rng(0).poisson(10, 1500)
    assert epifit.detect(as_frame(days)).observed.iloc[-1] == days[-7:].sum()
    months = pd.date_range("2015-01-31", periods=60, freq="ME")
    rows = epifit.detect(pd.DataFrame({"date": months, "new_cases": [*days[:59] * 5, 200]}))
    assert len(rows) == 12 and rows.alert.iloc[-1]


def test_a_week_that_is_filling_up_is_judged_with_its_nowcast():
    dates = pd.date_range("2018-01-06", periods=220, freq="7D")
    final = np.append(np.random.default_rng(0).poisson(400, 219), 700)
    frame = pd.concat(
        pd.DataFrame({"date": dates, "as_of": dates + pd.Timedelta(weeks=n), "new_cases": counts})
        for n, counts in enumerate([final // 2, final])
    )
    last = epifit.detect(frame[frame.as_of <= dates[-1]]).iloc[-1]
    assert last.alert and last.observed == 350 < last.threshold < last.nowcast


@pytest.mark.parametrize(("table", "words"), [("alerts", "3 years"), ("seasons", "3 past seasons")])
def test_short_data_say_what_is_missing(table, words):
    with pytest.warns(UserWarning, match=words):
        assert epifit.detect(weekly(WINTERS[:100]), table=table).empty


@pytest.mark.real
def test_salmonella_newport():
    cases = real.reference("salmonella-newport.csv").cases[:"2012-01-01"]
    rows = epifit.detect(cases.rename("new_cases").reset_index())
    november = rows.date.dt.month == 11
    assert rows.alert[november].all() and rows.alert[~november].sum() <= 2


@pytest.mark.real
def test_castilla_y_leon_has_mems_thresholds():
    path = real.MIRROR.parent / "reference/flu-castilla-leon.csv"
    frame = epifit.read(path, weeks="iso", unit="rate")
    frame = pd.concat([frame, frame[-1:].assign(date=pd.Timestamp("2009-10-04"))])
    rows = (
        epifit.detect(frame, table="seasons")
        .set_index("season")
        .loc[:, "onset_threshold":"very_high"]
    )
    assert rows.loc["2008/09"].tolist() == pytest.approx([50.4, 251.5, 459.9, 600.6], rel=0.01)
    assert rows.loc["2009/10"].tolist() == pytest.approx([53.3, 249.9, 441.9, 568.5], rel=0.01)


def test_a_seasons_level_and_the_chance_of_each_further_one():
    sizes = np.array([1, 0.7, 0, 1.3, 0.9, 1.1, 2.5])[(WEEKS[:350] + 32) // 52 - 1]
    frame = weekly(WINTERS[:350] * sizes)
    now = epifit.detect(frame, table="seasons").iloc[-1]
    assert 20 < now.onset_threshold < now.medium < 420 < now.high < now.very_high
    chances = epifit.forecast(frame, table="level_forecast")
    assert chances.threshold.tolist() == now["onset_threshold":"very_high"].tolist()
    assert chances.probability.is_monotonic_decreasing and chances.probability[0] > 0.9


def fatality(cases, deaths, **keys):
    keys = {"disease": "ebola", "onset_to_death": {"mean": 8, "sd": 5}} | keys
    return epifit.smooth(as_frame(cases, deaths), table="regions", **keys)


def test_a_growing_outbreaks_fatality_has_no_bias_and_its_intervals_hold():
    rng, cases, deaths = np.random.default_rng(0), [], []
    for _ in range(120):
        cases.append(rng.poisson(2 * np.exp(rng.uniform(0.05, 0.12) * np.arange(40))))
        onsets = np.repeat(np.arange(40), rng.binomial(cases[-1], 0.3))
        days = np.floor(onsets + rng.random(len(onsets)) + rng.gamma(2.56, 3.125, len(onsets)))
        deaths.append(np.bincount(days.astype(int), minlength=40)[:40])
    rows = fatality(cases, deaths)
    assert abs(rows.cfr.mean() - 0.3) < 0.02 and rows.cfr_naive.mean() < 0.2
    assert ((rows.cfr_lower < 0.3) & (rows.cfr_upper > 0.3)).mean() >= 0.9
    assert rows.warnings.str.contains("cfr_delay").all()


@pytest.mark.parametrize("deaths", [0, 9, 10, 30])
def test_no_ratio_or_bound_exceeds_one(deaths):
    row = fatality([10] * 20, [deaths] * 20).iloc[0]
    assert 0 <= row.cfr_lower <= row.cfr <= row.cfr_upper <= 1 and row.cfr_naive <= 1
    assert ("more_deaths_than_cases" in row.warnings) == (deaths > 10)


@pytest.mark.real
@pytest.mark.parametrize(
    ("end", "naive", "cfr"), [("1976-09-23", 0.474, 0.942), (None, 0.955, 0.959)]
)
def test_yambuku_agrees_with_the_package_cfr(end, naive, cfr):
    frame = epifit.read(real.MIRROR.parent / "reference/small-outbreaks/ebola-yambuku-1976.csv")
    row = epifit.smooth(frame, table="regions", disease="ebola", end=end).iloc[0]
    assert (row.cfr_naive, row.cfr) == pytest.approx((naive, cfr), abs=0.02)


def test_the_fitted_cfr_follows_the_delay_and_gets_the_same_warning():
    frame = epifit.read(CASES / "cfr-death-delay.csv", counts="new")
    keys = {"disease": "covid-19", "models": "seir"}
    assert "cfr_delay" in epifit.fit(frame, **keys).warnings[0]
    known = epifit.fit(frame, table="parameters", onset_to_death={"mean": 5, "sd": 2}, **keys)
    assert known.set_index("parameter").value["cfr"] == pytest.approx(0.03, abs=0.004)
