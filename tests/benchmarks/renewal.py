"""Score `renewal` on outbreaks with a known Rt, beside Cori's estimate moved back by the delay.

python -m tests.benchmarks.renewal [OUTBREAKS A SETTING]
"""

import itertools
import sys
from multiprocessing import Pool

import numpy as np
import pandas as pd

import epifit
from tests import real
from tests.simulated import START, as_frame, branching_outbreak, course_of_r, renewal_outbreak


def compare(cases, truth, serial, delay, step=1, first=14):
    """Return both methods' errors on the days that both estimate, and renewal's coverage."""
    keys = {"serial_interval": serial, "reporting_delay": delay, "start": str(START)}
    table = epifit.estimate_rt(as_frame(cases.reshape(-1, step).sum(axis=1), step=step), **keys)
    ours, cori = (table[table.method == name].reset_index() for name in ("renewal", "cori"))
    truth, days = truth[step - 1 :: step], np.arange(len(cases))[step - 1 :: step]
    # A 7-day window is centred three days before its end.
    back = 3 + (delay["mean"] if delay else 0)
    moved = np.interp(days + back, days, cori.rt, right=np.nan)
    both = (days >= first) & np.isfinite(moved + ours.rt + truth)
    covered = (ours.lower <= truth) & (truth <= ours.upper)
    return {
        "renewal": np.abs(ours.rt - truth)[both].mean(),
        "cori": np.abs(moved - truth)[both].mean(),
        "covered": covered[(days >= first) & ours.rt.notna()].mean(),
        "last day": float(covered.iloc[-1]),
    }


def simulate(generation, lag, level, change, step, seed):
    rng = np.random.default_rng([generation, lag, level, step, seed, change == "sudden"])
    serial = {"mean": generation, "sd": 0.45 * generation}
    delay = {"mean": lag, "sd": 0.5 * lag} if lag else None
    truth = course_of_r(change, 7 * max(3 * generation, 16), generation, rng)
    noisy = seed % 2  # half have a weekday pattern and overdispersion
    cases = renewal_outbreak(truth, serial, delay, level, rng, 50 if noisy else None)
    setting = {"generation": generation, "delay": lag, "level": level, "change": change}
    return setting | {"step": step} | compare(cases, truth, serial, delay, step, 3 * generation)


def like_rteval(seed):
    """60 days, 200 to 800 infections a day, four-day intervals, and R between 0.5 and 1.5."""
    rng = np.random.default_rng(seed)
    truth = np.interp(np.arange(60), [0, 12, 22, 30, 44, 52, 59], [1, 1, 1.5, 1, 0.5, 1.2, 1.3])
    truth = np.convolve(np.pad(truth, 3, "edge"), np.ones(7) / 7, "valid")
    serial, delay = {"mean": 4, "sd": 2}, {"mean": 4, "sd": 2}
    return compare(renewal_outbreak(truth, serial, delay, 400, rng), truth, serial, delay, first=7)


def by_chance(seed):
    """Transmission itself is random, with superspreading. Outbreaks that die out give nothing."""
    rng = np.random.default_rng(seed)
    generation, level, k = rng.choice([4, 8]), rng.choice([10, 100, 2000]), rng.choice([0.3, 1])
    serial = {"mean": generation, "sd": generation / 2}
    truth = course_of_r("smooth", 120, generation, rng)
    cases = branching_outbreak(truth, serial, level, k, rng)
    return (
        compare(cases, truth, serial, None, first=3 * generation) if cases[-14:].sum() > 20 else {}
    )


def gostic():
    table = pd.read_csv(real.MIRROR.parent / "reference/gostic-seir.csv").dropna()
    cases, truth = table.infections.to_numpy(float), table.true_rt.to_numpy()
    return compare(cases, truth, {"mean": 8, "sd": 32**0.5}, None, first=24)


def list_settings(count):
    return itertools.product(
        (3, 5, 9, 15), (0, 4, 14), (5, 100, 5000), ("smooth", "sudden"), (1, 7), range(count)
    )


def main(count):
    with Pool() as pool:
        table = pd.DataFrame(pool.starmap(simulate, list_settings(count), 8))
        others = {"RtEval's setting": pd.DataFrame(pool.map(like_rteval, range(10 * count))).mean()}
        others["chance in transmission"] = pd.DataFrame(
            pool.map(by_chance, range(50 * count))
        ).mean()
    if real.MIRROR:
        others["Gostic"] = pd.Series(gostic())
    scores = ["renewal", "cori", "covered", "last day"]
    rows = {"all": table[scores].mean()}
    for key in ("step", "change", "generation", "delay", "level"):
        rows |= {f"{key} {value}": part[scores].mean() for value, part in table.groupby(key)}
    result = pd.DataFrame(rows | others).T
    print(result.assign(ratio=result.renewal / result.cori).round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
