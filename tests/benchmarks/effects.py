"""Simulated measures of known effect: python -m tests.benchmarks.effects"""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import gamma

import epifit
from tests.simulated import START, as_frame

CUTS = (0.0, 0.3, 0.6)


def simulate(rng, cut, step=None, earlier_fall=0.0, late_by=0, after=None):
    """A branching process with superspreading, of which a share is reported after a delay.

    Return the reports, the keys that describe them, and the cases that the measure averts by day.
    """
    r, mean, dispersion = rng.uniform(1.3, 2.5), rng.uniform(3, 8), 0.3 * 10 ** rng.random()
    lag, size, share = rng.uniform(4, 10), 10 ** rng.uniform(2.3, 3.5), rng.uniform(0.3, 1)
    serial = np.diff(gamma.cdf(np.arange(60) + 0.5, 4, scale=mean / 4))
    infections, force, day, date = [], np.zeros(2000), 0, None
    after = after or int(lag + rng.uniform(3, 5) * max(mean, 7))
    while date is None or day < date + after:
        if date is None and day > 5 * mean and np.mean(infections[-3:]) > size:
            date = day + round(2 * max(mean, 7)) * bool(earlier_fall)
        now = r * (1 - cut * (date is not None and day >= date + late_by))
        if date is not None and earlier_fall:
            now *= 1 - earlier_fall * np.clip(1 + (day - date) / (2 * max(mean, 7)), 0, 1)
        infections.append(rng.poisson(now * force[day] + 10 * (day < mean)))
        force[day + 1 : day + 60] += serial * rng.gamma(dispersion * infections[-1], 1 / dispersion)
        day += 1
    delay = np.diff(gamma.cdf(np.arange(60) - 0.5, 4, scale=lag / 4))
    expected = share * np.convolve(infections, delay)[:day]
    weekdays = np.resize([1.2, 1.2, 1.1, 1.1, 1.1, 0.7, 0.6], day)
    reports = rng.poisson(expected * weekdays * rng.gamma(50, 1 / 50, day))
    step = step or rng.choice([1, 1, 7])
    reports = reports[: day // step * step].reshape(-1, step).sum(axis=1)
    keys = {
        "disease": "other",
        "serial_interval": {"mean": mean, "sd": mean / 2},
        "reporting_delay": {"mean": lag, "sd": lag / 2},
        "interventions": [str(START + date)],
    }
    return as_frame(reports, population=None, step=step, start=START + step - 1), keys, r


def judge(frame, keys):
    return epifit.fit(frame, table="effects", models=[], **keys).iloc[0]


def by_weekly_ratio(frame, keys):
    """The simple alternative: Cori's Rt in the fortnights around the date, moved by the delay."""
    rt = epifit.estimate_rt(frame, **keys).query("method == 'cori'").set_index("date").rt
    turn = pd.Timestamp(keys["interventions"][0]) + pd.Timedelta(
        keys["reporting_delay"]["mean"], "D"
    )
    days = (rt.index - turn).days - 3
    return 1 - rt[(days >= 0) & (days < 14)].mean() / rt[(days < 0) & (days >= -14)].mean()


def study(outbreaks, cut, delay_known=True, seed=1, **how):
    rng, rows = np.random.default_rng([seed, round(10 * cut)]), []
    for _ in range(outbreaks):
        frame, keys, _ = simulate(rng, cut, **how)
        plain = by_weekly_ratio(frame, keys)
        row = judge(frame, keys if delay_known else keys | {"reporting_delay": None})
        rows.append({**row, "plain": plain})
    table = pd.DataFrame(rows)
    return {
        "median error": (table.reduction - cut).abs().fillna(1).median(),
        "the same of Cori's Rt": (table.plain - cut).abs().fillna(1).median(),
        "covered": ((table.reduction_lower <= cut) & (cut <= table.reduction_upper)).mean(),
        "median width": (table.reduction_upper - table.reduction_lower).median(),
        "effect claimed": (table.reduction_lower > 0).mean(),
        "already_falling": table.warnings.str.contains("already_falling").mean(),
        "other_date": table.warnings.str.contains("other_date").mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scores = {f"cut {cut:.0%}": study(200, cut) for cut in CUTS}
    scores |= {f"cut {cut:.0%}, delay unknown": study(100, cut, False) for cut in CUTS}
    scores["no cut, R fell by 40% before"] = study(100, 0, earlier_fall=0.4)
    scores["cut 60%, a week late"] = study(100, 0.6, late_by=7)
    print(pd.DataFrame(scores).T.round(3).to_string())
