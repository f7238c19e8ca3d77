"""How often 95% intervals hold the truth: python -m tests.benchmarks.coverage [OUTBREAKS]"""

import sys

import numpy as np
import pandas as pd

from tests.simulated import START, as_frame, observe, outbreak
from tests.tables import fit_tables

MODELS = [
    "sir",
    "seir",
    "seir-hill",
    "sird",
    "sis",
    "sir-delay",
    "seir-waves",
    "seir-waves, R wandering",
    "exponential",
    "logistic",
    "seir-hill, with a floor",
    "seir-hill, with a long tail",
]


def curve_trial(model, rng):
    """The same for the curves without an R0, from their closed forms."""
    alpha, ceiling = rng.uniform(0.08, 0.2), 10 ** rng.uniform(3.5, 5.5)
    peak = np.log(ceiling / 20 - 1) / alpha + 0.5  # a day's cases are dated at its end
    days = np.arange(int(peak * (rng.uniform(1.1, 1.6) if model == "logistic" else 0.8)))
    total = 20 * np.exp(alpha * days)
    total /= 1 + (total - 20) / ceiling * (model == "logistic")
    cases = observe(np.diff(total, prepend=20), rng, 10 ** rng.uniform(0.7, 1.7))
    tables = fit_tables(as_frame(cases, None, 1e7), models=model, start=str(START))
    rate = tables["parameters"].set_index("parameter").loc["alpha"]
    result = {"model": model, "alpha covered": rate.lower <= alpha <= rate.upper}
    result["alpha width"] = rate.upper - rate.lower
    return result | (check_peak(tables["summary"].iloc[0], peak) if model == "logistic" else {})


def check_peak(row, peak):
    low, high, day = row.peak_lower, row.peak_upper, START + round(peak)
    return {
        "peak date covered": bool(low <= day and not day > high),
        "peak dates spanned": (high - low) / pd.Timedelta(days=1) + 1,
    }


def trial(model, rng):
    """Simulate one outbreak, cut it somewhere around its peak, and fit it with default settings."""
    if model in ("exponential", "logistic"):
        return curve_trial(model, rng)
    label, wandering, model = model, model.endswith("wandering"), model.split(",")[0]
    r0, population = rng.uniform(1.5, 3), 10 ** rng.uniform(4.5, 6)
    r = r0
    if model == "seir-hill":
        r0, k, half = rng.uniform(2.5, 4), rng.uniform(2, 5), rng.uniform(25, 40)
        floor = rng.uniform(0.3, 0.8) if label != model else 0
        r, population = (lambda t: floor + (r0 - floor) / (1 + (t / half) ** k)), 1e7
    elif model == "seir-waves":
        r0, turn, low = rng.uniform(1.6, 2.4), rng.uniform(40, 60), rng.uniform(0.6, 0.8)
        pace, population = rng.uniform(1, 6), 1e8  # from an abrupt lockdown to a slow change

        drift = np.cumsum(np.append(0, rng.normal(0, 0.06, 60))) * wandering

        def r(t):
            level = low + (r0 - low) / (1 + np.exp(min((t - turn) / pace, 700)))
            return level * np.exp(np.interp(min(t, turn) / 7, range(61), drift))

    truth = outbreak(model, r, population)
    peak = 90 if model == "sis" else truth.peak_day
    days = (
        int(peak + (120 if label.endswith("tail") else 30))
        if model in ("seir-waves", "seir-hill")
        else int(peak * rng.uniform(0.9, 1.6))
    )
    size = 10 ** rng.uniform(0.7, 1.7)
    cases, deaths = (observe(mean[:days], rng, size) for mean in (truth.cases, truth.deaths))
    tables = fit_tables(as_frame(cases, deaths, population), models=model, start=str(START))
    row = tables["summary"].iloc[0]
    if model == "seir-waves":
        r0 = np.exp(np.log(truth.r[:14]).mean())
    result = {
        "model": label,
        "R0 covered": row["R0_lower"] <= r0 <= row["R0_upper"],
        "R0 width": row["R0_upper"] - row["R0_lower"],
        "warned": bool(set(row["warnings"].split(";")) - {"", "extrapolated_peak"}),
    }
    if model != "sis":
        result |= check_peak(row, peak)
    cfr = tables["parameters"].set_index("parameter").reindex(["cfr"]).iloc[0]
    result["cfr covered"] = cfr.lower <= 0.02 <= cfr.upper
    band = tables["fitted"].query("target == 'R'")
    r = truth.r[: len(band)]
    result["R(t) covered"] = np.sum((band.lower <= r) & (r <= band.upper)) / days
    return result


def study(models, outbreaks, seed=1):
    rows = [
        trial(model, np.random.default_rng([seed, MODELS.index(model), n]))
        for model in models
        for n in range(outbreaks)
    ]
    groups = pd.DataFrame(rows).set_index("model").astype(float).groupby("model", sort=False)
    return groups.agg(
        {c: "median" if "width" in c or "spanned" in c else "mean" for c in groups.obj.columns}
    )


if __name__ == "__main__":
    print(study(MODELS, int(sys.argv[1]) if sys.argv[1:] else 400).round(3).to_string())
