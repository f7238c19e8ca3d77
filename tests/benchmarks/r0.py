"""The R0 to quote, beside published values and a simulated truth: python -m tests.benchmarks.r0"""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import gamma

import epifit
from tests import real
from tests.simulated import as_frame


def quote(frame, **keys):
    return epifit.smooth(frame, table="regions", **keys).iloc[0]


def quote_best_model(frame, **keys):
    row = epifit.fit(frame, forecast_weeks=0, **keys).query("best").iloc[0]
    return pd.Series({f"R0{end}": row[f"R0_serial{end}"] for end in ("", "_lower", "_upper")})


def until_peak(frame):
    span = 7 if frame.date.diff().min().days == 1 else 1
    return frame[: frame.new_cases.rolling(span, center=True).mean().argmax() + 1]


def published(estimate=quote):
    folder, rows = real.MIRROR.parent / "reference/r0", []
    cases = pd.read_csv(folder / "cases.csv", parse_dates=["date"])
    for own in pd.read_csv(folder / "published.csv").itertuples():
        frame = cases[cases.outbreak == own.outbreak].drop(columns="outbreak")
        serial = {"mean": own.serial_mean, "sd": own.serial_sd}
        keys = {"disease": own.disease, "serial_interval": serial}
        row = estimate(frame, **keys)
        if estimate is quote:
            rt = epifit.estimate_rt(frame, **keys).query("method == 'renewal'").set_index("date").rt
            row["chart"] = np.exp(np.log(rt[row.R0_from : row.R0_to]).mean())
        rows.append(
            {"outbreak": own.outbreak, "truth": own.R0, "low": own.lower, "high": own.upper}
            | {name: row[name] for name in ("R0", "R0_lower", "R0_upper")}
            | {"at_peak": estimate(until_peak(frame), **keys).R0, "chart": row.get("chart")}
        )
    return pd.DataFrame(rows)


def simulate(rng):
    """A branching process with superspreading, which shares no code or shape with epifit's models.

    Return R0, the reports and the serial interval, or None if it died out early.
    """
    r0, mean, dispersion = rng.uniform(1.4, 4), rng.uniform(3, 14), 0.2 * 10 ** rng.random()
    days, size, turn = int(45 * mean), 10 ** rng.uniform(3, 4.7), rng.integers(3)
    serial = np.diff(gamma.cdf(np.arange(days + 1) + 0.5, 4, scale=mean / 4))
    infections, force, since = np.zeros(days), np.zeros(2 * days + 1), 0
    for day in range(days):
        total = infections.sum()
        since += total > size / 4
        r = (
            r0 if not since else 0.6,  # a lockdown
            0.6 + (r0 - 0.6) * np.exp(-since / (2 * mean)),  # a gradual change
            r0 * max(1 - total / (3 * size), 0) ** 2,  # the most exposed go first
        )[turn]
        infections[day] = rng.poisson(r * force[day]) if day else rng.integers(1, 6)
        force[day + 1 : day + 1 + days] += serial * rng.gamma(
            dispersion * infections[day], 1 / dispersion
        )
    if not since:
        return None
    delay = np.diff(gamma.cdf(np.arange(days + 1), 3, scale=rng.uniform(0.5, 2.5)))
    expected, share = np.convolve(infections, delay)[:days], rng.uniform(0.2, 1)
    if rng.random() < 1 / 3:  # testing rises fivefold during growth
        share *= np.interp(np.arange(days), [0, expected.argmax()], [0.2, 1])
    weekdays = np.resize([1.2, 1.2, 1.1, 1.1, 1.1, 0.7, 0.6], days)
    reports = rng.poisson(share * expected * weekdays * rng.gamma(30, 1 / 30, days))
    step = rng.choice([1, 1, 7])
    reports = np.trim_zeros(reports[: days // step * step].reshape(-1, step).sum(axis=1))
    return r0, as_frame(reports, population=None, step=step), {"mean": mean, "sd": mean / 2}


def simulated(outbreaks, estimate=quote, seed=1):
    rng, rows = np.random.default_rng(seed), []
    while len(rows) < outbreaks:
        if not (found := simulate(rng)):
            continue
        r0, frame, serial = found
        keys = {"disease": "other", "serial_interval": serial}
        row = estimate(frame, **keys)
        rows.append(
            {"truth": r0, "low": r0, "high": r0}
            | {name: row[name] for name in ("R0", "R0_lower", "R0_upper")}
            | {"at_peak": quote(until_peak(frame), **keys).R0 if estimate is quote else np.nan}
        )
    return pd.DataFrame(rows)


def score(table):
    """An outbreak without a number counts as a miss."""
    ratio = (table.R0 / table.truth).astype(float)
    return {
        "n": len(table),
        "no number": ratio.isna().sum(),
        "within 25%": (abs(ratio - 1) <= 0.25).sum(),
        "off twofold": (abs(np.log2(ratio)) > 1).sum(),
        "median error": abs(ratio - 1).fillna(np.inf).median(),
        "overlap": ((table.R0_lower <= table.high) & (table.R0_upper >= table.low)).sum(),
        "median span": (table.R0_upper / table.R0_lower).median(),
        "holds the Rt chart's mean": table.get("chart", ratio * np.nan)
        .between(table.R0_lower, table.R0_upper)
        .sum(),
        "steady after the peak": (abs(table.R0 / table.at_peak - 1) < 0.1).sum(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print((table := published()).round(2).to_string(index=False))
    scores = {
        "published": score(table),
        "published, best model": score(published(quote_best_model)),
        "simulated": score(simulated(300)),
        "simulated, best model": score(simulated(300, quote_best_model)),
    }
    print(pd.DataFrame(scores).round(2).to_string())
