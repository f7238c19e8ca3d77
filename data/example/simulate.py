"""Write the example's simulated regions in the publishers' formats: python simulate.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

DATES = pd.date_range("2021-01-03", periods=154)
WEEKDAYS = np.array([0.7, 1.0, 1.15, 1.2, 1.2, 1.05, 0.7])  # from Monday
INCUBATION, INFECTIOUS, CFR, DEATH_DELAY = 5.2, 2.9, 0.015, 10

# Population, and R on the days between which it moves in a straight line. All are fictional.
REGIONS = {
    "Alderland": (3_000_000, {0: 2.4, 30: 2.4, 42: 0.75, 85: 0.75, 105: 1.35}),
    "Birchmark": (400_000, {0: 1.9}),
    "Cedar": (4_000_000, {day: 2.8 / (1 + (day / 45) ** 2) for day in range(155)}),
    "Dunmore": (2_500_000, {day: 2.8 / (1 + (day / 45) ** 2) for day in range(155)}),
    "Kasumino": (1_500_000, {0: 2.0, 35: 2.0, 50: 0.7, 75: 0.7, 90: 1.6, 120: 1.6, 135: 0.8}),
}


def simulate(population, course, rng):
    """Return daily cases and deaths from an SEIR, with a weekday pattern and noise."""

    def slopes(t, y):
        s, e, i, _ = y
        infection = np.interp(t, list(course), list(course.values())) * s * i / population
        onset = e / INCUBATION
        return [
            -infection / INFECTIOUS,
            infection / INFECTIOUS - onset,
            onset - i / INFECTIOUS,
            i / INFECTIOUS,
        ]

    days = np.arange(len(DATES) + 1)
    start = [population - 30, 20, 10, 0]
    _, _, ill, removed = solve_ivp(
        slopes, days[[0, -1]], start, t_eval=days, rtol=1e-9, atol=1e-9
    ).y
    cases = np.diff(ill + removed) * WEEKDAYS[DATES.day_of_week]
    deaths = CFR * np.append(np.zeros(DEATH_DELAY), np.diff(removed)[:-DEATH_DELAY])
    return pd.DataFrame(
        {"cases": rng.poisson(rng.gamma(60, cases / 60)), "deaths": rng.poisson(deaths)}, DATES
    )


def write_nyt(folder, totals):
    states = [
        totals[name].assign(state=name, fips=90 + n)
        for n, name in enumerate(("Alderland", "Birchmark"))
    ]
    table = pd.concat(states).sort_index(kind="stable")[["state", "fips", "cases", "deaths"]]
    table.to_csv(folder / "nyt/us-states.csv", index_label="date")


def write_jhu(folder, totals):
    for name, column in (("confirmed", "cases"), ("deaths", "deaths")):
        rows = [
            {
                "UID": 84092001 + n,
                "FIPS": 92001.0 + n,
                "Admin2": county,
                "Province_State": "Elmshire",
            }
            | ({"Population": REGIONS[county][0]} if column == "deaths" else {})
            | {
                f"{day.month}/{day.day}/{day:%y}": value
                for day, value in totals[county][column].items()
            }
            for n, county in enumerate(("Cedar", "Dunmore"))
        ]
        pd.DataFrame(rows).to_csv(folder / f"jhu/time_series_covid19_{name}_US.csv", index=False)
    people = {name: size for name, (size, _) in REGIONS.items()}
    places = [("US", name, people[name]) for name in ("Alderland", "Birchmark")]
    places += [
        ("US", "Elmshire", people["Cedar"] + people["Dunmore"]),
        ("Japan", "Kasumino", people["Kasumino"]),
    ]
    lookup = pd.DataFrame(places, columns=["Country_Region", "Province_State", "Population"])
    lookup = lookup.assign(iso2="", FIPS="", Admin2="").rename_axis("UID")
    lookup.to_csv(folder / "jhu/UID_ISO_FIPS_LookUp_Table.csv")


def write_toyokeizai(folder, totals):
    total = totals["Kasumino"]
    days = {"year": DATES.year, "month": DATES.month, "date": DATES.day}
    names = {"prefectureNameJ": "霞野県", "prefectureNameE": "Kasumino"}
    counts = {"testedPositive": total.cases, "deaths": total.deaths}
    pd.DataFrame(days | names | counts).to_csv(folder / "toyokeizai/prefectures.csv", index=False)
    national = {
        "pcr_positive_daily": {"PCR 検査陽性者数(単日)": np.diff(total.cases, prepend=0)},
        "death_total": {"死亡者数": total.deaths},
    }
    for name, column in national.items():
        table = pd.DataFrame({"日付": [f"{d.year}/{d.month}/{d.day}" for d in DATES]} | column)
        table.to_csv(folder / f"toyokeizai/{name}.csv", index=False, encoding="utf-8-sig")


def main(folder):
    rng = np.random.default_rng(2021)
    new = {name: simulate(*region, rng) for name, region in REGIONS.items()}
    new["Alderland"].loc["2021-03-17", "cases"] += 2500  # a backlog
    new["Alderland"].loc["2021-04-20", "cases"] = -400  # a correction
    totals = {name: counts.cumsum() for name, counts in new.items()}
    for publisher, write in (
        ("nyt", write_nyt),
        ("jhu", write_jhu),
        ("toyokeizai", write_toyokeizai),
    ):
        (folder / publisher).mkdir(parents=True, exist_ok=True)
        write(folder, totals)
    (folder / "SIMULATED.txt").write_text(
        "These counts are simulated, and the regions are fictional.\n"
        "This file makes epifit label them so, and keep them apart from real downloads.\n"
    )
    write_line_list(folder / "line-list.csv")
    write_winters(folder / "winters.csv")
    write_contacts(folder / "contacts.csv")
    write_investigation(folder / "investigation.csv")


def write_line_list(path):
    """A row a case, as it stood on the last day: the newest cases are mostly not yet reported."""
    rng, days = np.random.default_rng(2), pd.date_range("2021-02-01", periods=84)
    onsets = days.repeat(rng.poisson(3 * np.exp(0.035 * np.arange(len(days)))))
    reports = onsets + pd.to_timedelta(rng.negative_binomial(2, 0.3, len(onsets)), "D")
    reports += pd.to_timedelta((reports.day_of_week == 6) * 1, "D")  # the office shuts on Sundays
    rows = pd.DataFrame({"onset_date": onsets, "report_date": reports})
    rows["district"] = rng.choice(["Fenwick", "Gorsedale"], len(rows), p=[0.7, 0.3])
    rows["age"] = rng.integers(18, 80, len(rows))
    rows = rows[rows.report_date <= days[-1]].sort_values("report_date", kind="stable")
    rows.set_axis(range(1, len(rows) + 1)).to_csv(path, index_label="case_id")


def write_winters(path):
    """Seven winters of weekly cases. The last is severe, and still rising. 1% die."""
    rng, weeks = np.random.default_rng(3), pd.date_range("2017-07-08", "2024-01-13", freq="7D")
    mean = np.full(len(weeks), 40.0)
    for year, height in enumerate((900, 1400, 700, 1100, 1600, 1000, 3200), 2018):
        away = (weeks - pd.Timestamp(year, 2, 1)).days.to_numpy() / 7 - rng.normal(0, 1.2)
        mean += height / np.cosh(away / 4) ** 2
    cases = rng.negative_binomial(150, 150 / (150 + mean))
    deaths = rng.poisson(0.01 * np.convolve(cases, [0.1, 0.3, 0.3, 0.2, 0.1])[: len(cases)])
    table = {"week_ending": weeks, "region": "Winterbourne", "cases": cases, "deaths": deaths}
    pd.DataFrame(table).to_csv(path, index=False)


def write_investigation(path):
    """Ebola by date of onset. R is 2 until isolation begins on day 70, and then 0.4."""
    rng, days = np.random.default_rng(4), pd.date_range("2023-02-01", periods=140)
    serial = np.diff(stats.gamma.cdf(np.arange(61) + 0.5, 2.19, scale=6.49))
    infections = np.append([3, 2, 1], np.zeros(len(days) - 3, int))
    for day in range(3, len(days)):
        force = infections[:day][::-1][:60] @ serial[: min(day, 60)]
        infections[day] = rng.poisson((2.0 if day < 70 else 0.4) * force)
    onsets = np.arange(len(days)).repeat(infections) + rng.gamma(4, 2.5, infections.sum()).round()
    cases = np.bincount(onsets.astype(int), minlength=len(days))[: len(days)]
    table = {"onset_date": days, "region": "Lowenga", "new_cases": cases}
    pd.DataFrame(table).to_csv(path, index=False)


def write_contacts(path):
    """Made-up contacts a day. Each pair of bands has the same total from either side."""
    ages, people = ["0-19", "20-64", "65+"], np.array([220_000, 600_000, 180_000])
    totals = np.triu([[10, 4.8, 0.4], [0, 8, 0.9], [0, 0, 2]]) * people[:, None]
    contacts = (totals + np.triu(totals, 1).T) / people[:, None]
    table = pd.DataFrame(contacts.round(2), ages, ages).assign(population=people)
    table.to_csv(path, index_label="age")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "simulated")
