"""Default fits of real and simulated waves: python -m tests.benchmarks.pools [SIMULATIONS]"""

import sys

import numpy as np
import pandas as pd

import epifit
from tests import real
from tests.simulated import START, as_frame, observe, outbreak
from tests.tables import fit_tables

DISEASES = {
    "MEASLES": {"disease": "measles"},
    "SMALLPOX": {"disease": "smallpox"},
    "INFLUENZA": {"disease": "influenza"},
    "RSV": {"disease": "rsv"},
    "COVID-19": {"disease": "covid-19"},
}
OTHER = {"serial_interval": {"mean": 14, "sd": 7}}  # an assumption, for diseases without a preset
MOSQUITO = {"serial_interval": {"mean": 16, "sd": 6}}
SMALL = {  # the keys, and a generation in days
    "zika-girardot-2015": (MOSQUITO | {"population": 102_225}, 16),
    "dengue-yap-2011": ({"disease": "dengue", "population": 7_391}, 16),
    "ebola-kikwit-1995": ({"disease": "ebola", "population": 200_000}, 14),
    "ebola-yambuku-1976": ({"disease": "ebola"}, 14),
}
CUTS = {"before": 0.7, "at": 1.0, "after": 1.4}  # as shares of the days to the peak


def finished_waves(most):
    """Return IDOBE's waves of 100 a week or more that rise and fall, or a sample of `most`."""
    table = real.idobe().query("disease != 'ILI'").sample(frac=1, random_state=1)
    waves = (
        (row.disease, weeks)
        for row in table.itertuples()
        if (weeks := row.weeks).max() >= 100 and max(*weeks[:3], *weeks[-3:]) < weeks.max() / 5
    )
    return list(waves)[:most]


def seen_peak(weeks):
    return int(np.convolve(weeks, np.ones(3), "same").argmax())


def fit_weeks(disease, weeks, population, model, **keys):
    frame = as_frame(weeks, population=population, step=7)
    keys |= {"models": model, "forecast_weeks": 0} | DISEASES.get(disease, OTHER)
    return frame, keys


def score_finished(most, population, model="seir", **own):
    rows = []
    for disease, weeks in finished_waves(most):
        frame, keys = fit_weeks(disease, weeks, population, model, **own)
        tables = fit_tables(frame, **keys)
        row, curve = tables["summary"].iloc[0], tables["fitted"].query("target == 'cases'")
        fitted = curve.set_index("date").value.rolling(7, 1).mean().reindex(frame.date) * 7
        middle = frame.date[seen_peak(weeks)] - pd.Timedelta(days=3)
        miss = abs((row.peak_date - middle).days) / 7 if pd.notna(row.peak_date) else np.inf
        gap = np.abs(fitted.fillna(0).to_numpy() - weeks).sum() / weeks.sum()
        rows.append({"disease": disease, "miss": miss, "gap": gap, "warnings": row.warnings})
    return pd.DataFrame(rows)


def score_unfinished(most, lead):
    """Cut each finished wave `lead` weeks from its peak. Return what was said, and if it held."""
    rows = []
    for disease, weeks in finished_waves(most):
        if (stop := seen_peak(weeks) + lead + 1) >= 8:
            frame, keys = fit_weeks(disease, weeks[:stop], None, "seir")
            row, peak = epifit.fit(frame, **keys).iloc[0], START + 7 * seen_peak(weeks)
            rows.append(
                {
                    "unknown": row.peak_status == "unknown",
                    "past": row.peak_status == "past",
                    "peak held": holds(row.peak_lower, peak - 3, row.peak_upper),
                    "cases held": holds(row.final_cases_lower, weeks.sum(), row.final_cases_upper),
                }
            )
    return pd.DataFrame(rows).mean()


def small_outbreak(name, model):
    keys, _ = SMALL[name]
    frame = epifit.read(real.MIRROR.parent / f"reference/small-outbreaks/{name}.csv")
    return epifit.fit(frame, models=model, **keys).iloc[0]


def state_misses(model="seir", rows=slice(None), source="nyt"):
    counts = real.states(source)
    frame = real.to_tidy(counts.take(range(len(counts.regions))[rows]), source)
    summary = epifit.fit(frame, models=model, forecast_weeks=0)
    return (summary.peak_date - summary.observed_peak_date).dt.days.abs(), summary


def holds(lower, truth, upper):
    """An empty upper bound is an open one."""
    return bool(pd.notna(lower) and lower <= truth and (pd.isna(upper) or truth <= upper))


def hidden_pool(model, cut, rng, steady=False):
    """Simulate a wave in a pool of its own, and fit it with the population or without.

    With `steady`, a background of 0.1% to 10% of the peak runs beside it.
    """
    r0, pool = rng.uniform(1.4, 3), 10 ** rng.uniform(3.3, 5.5)
    truth = outbreak(model, r0, pool, 600, seed_cases=pool * 10 ** rng.uniform(-4, -3))
    background = truth.cases.max() * 10 ** rng.uniform(-3, -1) if steady else 0
    means = truth.cases[: int(cut * truth.peak_day) + 1] + background
    cases = observe(means, rng, 10 ** rng.uniform(0.7, 1.7))
    population = pool * 10 ** rng.uniform(1, 3) if rng.random() < 0.5 else None
    frame = as_frame(cases, population=population)
    row = epifit.fit(
        frame, models=model, start=str(START), disease="covid-19", forecast_weeks=0
    ).iloc[0]
    total = truth.cases.sum() + background * len(cases)
    return {
        "R0": holds(row.R0_lower, r0, row.R0_upper),
        "peak": holds(row.peak_lower, START + round(truth.peak_day), row.peak_upper),
        "final cases": holds(row.final_cases_lower, total, row.final_cases_upper),
        "unknown": row.peak_status == "unknown",
    }


def coverage(model, cut, simulations, steady=False):
    streams = (np.random.default_rng([len(model), int(10 * cut), n]) for n in range(simulations))
    return pd.DataFrame([hidden_pool(model, cut, rng, steady) for rng in streams]).mean()


if __name__ == "__main__":
    simulations = int(sys.argv[1]) if sys.argv[1:] else 400
    for label, population, own in (
        ("seir, no population", None, {}),
        ("seir, 5 million people", 5e6, {}),
        ("seir with everyone at risk", 5e6, {"parameters": {"reporting": 1}}),
    ):
        table = score_finished(None, population, **own)
        print(
            f"IDOBE, {len(table)} waves, {label}: median miss {table.miss.median():.1f} weeks, "
            f"median gap {table.gap.median():.1%}, "
            f"poor_fit {table.warnings.str.contains('poor_fit').mean():.0%}"
        )
    cuts = {f"{lead:+} weeks": score_unfinished(simulations, lead) for lead in (-3, 0, 3, 6)}
    print("IDOBE, cut around the peak:", pd.DataFrame(cuts).T.round(2), sep="\n")
    for name, (_, generation) in SMALL.items():
        for model in ("sir", "seir"):
            row = small_outbreak(name, model)
            miss = (row.peak_date - row.observed_peak_date).days
            print(
                f"{name} {model}: R0 {row.R0:.1f}, peak {miss:+} of {generation} days", row.warnings
            )
    misses, summary = state_misses()
    print(f"NYT, whole histories: {(misses <= 14).sum()} of {len(misses)} peaks within 14 days")
    print("  warnings:", summary.warnings.value_counts().to_dict())
    table, misses = score_finished(None, None, "seir-hill"), state_misses("seir-hill")[0]
    print(
        f"seir-hill: IDOBE's median miss {table.miss.median():.1f} weeks, "
        f"median gap {table.gap.median():.0%}; NYT {(misses <= 14).sum()} of {len(misses)}"
    )
    table = {
        (model, "with a background" * steady, name): coverage(model, cut, simulations, steady)
        for model in ("sir", "seir")
        for steady in (False, True)
        for name, cut in CUTS.items()
    }
    print("Simulated hidden pools, share covered:", pd.DataFrame(table).T.round(3), sep="\n")
