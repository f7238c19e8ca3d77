"""Speed beside plain lmfit and EpiEstim: python -m tests.benchmarks.speed [PART...]

The parts are fit, kernel, rt_methods, scaling, versions, daily_versions and overheads. REPEATS
sets how often each runs.
"""

# ruff: noqa: B023  (each lambda is timed before its loop moves on)

import cProfile
import os
import pstats
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import yaml

import epifit
from epifit.fitting.compartment_fit import CompartmentFit
from epifit.fitting.fit_rows import fit_region
from epifit.fitting.starts import choose_starts
from epifit.models.library import FITTED
from epifit.series.estimates import rt
from epifit.series.estimates.intervals import serial_weights
from epifit.series.estimates.rt_rows import estimate_renewal
from epifit.series.prepare import prepare
from epifit.settings.analysis import Analysis
from epifit.settings.periods import SerialInterval
from tests import real
from tests.benchmarks import plain
from tests.project import COMMAND, STUDIES
from tests.simulated import START, as_counts, observe
from tests.tables import fit_waves

REPEATS = int(os.environ.get("REPEATS", 3))
STATES = ["Georgia", "California", "Illinois", "Massachusetts", "New York", "Ohio", "Texas"]


def timed(work, repeats=REPEATS):
    """Return the median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), result


def report(measure, value, target, met):
    print(f"{measure}: {value} (target: {target}; {'met' if met else 'MISSED'})", flush=True)


def spread(values, form=".1f"):
    return f"{np.median(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def compare_fits(solver):
    """The plain fit gets one start. A default fit tries several."""
    counts = real.real_counts("jhu-states", STATES, "2020-06-18")
    times, losses = [], []
    for row in range(len(STATES)):
        problem = fit_waves(real.to_tidy(counts.take([row]), "nyt"), "seir-hill")[0].problem
        start = choose_starts(problem)[0]
        ours, optimum = timed(lambda: CompartmentFit(problem).optimum, 9)
        theirs, logs = timed(lambda: plain.fit(problem, start, solver), 1)
        times.append(theirs / ours)
        losses.append(plain.loss(problem, optimum.point) / plain.loss(problem, logs))
    return np.median(times), max(losses)


def fit():
    for solver, target in (("solve_ivp", 100), ("odeint", 15)):
        times, losses = np.transpose([compare_fits(solver) for _ in range(REPEATS)])
        value, worst = f"{spread(times, '.0f')} times faster", losses.max()
        report(f"seir-hill against {solver}", value, target, np.median(times) >= target)
        report("  highest ratio of losses", f"{worst:.6f}", "within 0.01%", worst <= 1 + 1e-4)


def kernel():
    """The share of county fits that is spent in compiled code. Profiling makes Python slower."""
    counts = real.real_counts("jhu-counties", None, "2020-07-27")
    analysis = Analysis(source="jhu-counties", forecast_weeks=0)
    models = [FITTED[name] for name in ("sir", "seir", "seir-hill")]
    rows = np.flatnonzero(np.nansum(counts["cases"], axis=1) > 100)[::10]

    def work():
        return [fit_region(counts, row, models, analysis, 1) for row in rows]

    work()
    whole = timed(work)[0]
    with cProfile.Profile() as profile:
        work()
    own = {key: entry[2] for key, entry in pstats.Stats(profile).stats.items()}
    names = {
        value.py_func.__name__
        for name, module in sys.modules.items()
        if name.startswith("epifit.")
        for value in vars(module).values()
        if hasattr(value, "py_func")
    }
    shares = [
        sum(seconds for (_, _, name), seconds in own.items() if name in chosen) / whole
        for chosen in (names, ["integrate"])
    ]
    print(f"Three fits of a county: {1e3 * whole / len(rows):.0f} ms")
    print("In compiled code: {:.0%}; in the kernel's integrate: {:.0%}".format(*shares))


EPIESTIM = """
suppressMessages(library(EpiEstim))
regions <- lapply(strsplit(readLines(file("stdin")), ","), as.numeric)
config <- make_config(list(mean_si = 4.8, std_si = 2.3))
began <- Sys.time()
last <- sapply(regions, function(cases) tail(suppressWarnings(suppressMessages(
  estimate_R(cases, method = "parametric_si", config = config)))$R$`Mean(R)`, 1))
cat(as.numeric(Sys.time() - began, units = "secs"), last)
"""


def rt_methods():
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(EpiEstim)"], capture_output=True).returncode
    ):
        print("cori: skipped, because R with EpiEstim is absent")
        return
    # EpiEstim refuses negative counts, so both get them cut off.
    regions = [
        np.trim_zeros(np.maximum(row, 0), "f") for row in real.real_counts("nyt")["cases"][:-1]
    ]
    text = "".join(",".join(map(str, row)) + "\n" for row in regions)
    counts, analysis = real.real_counts("nyt"), Analysis(source="nyt")
    serial = SerialInterval(mean=4.8, sd=2.3)
    weights = serial_weights(serial)

    def cori():
        return [((e := rt.cori(row, weights)).mean, e.interval()) for row in regions]

    def renewal():
        for row in range(len(regions)):
            estimate_renewal(prepare(counts, row, analysis).readings, serial, np.ones(1))

    # In turns, because a shared machine's speed drifts from minute to minute.
    turns = []
    for _ in range(REPEATS):
        answer = subprocess.check_output(["Rscript", "-e", EPIESTIM], input=text, text=True)
        seconds, *last = map(float, answer.split())
        turns.append((seconds, timed(cori)[0], timed(renewal)[0]))
    theirs, ours, with_repair = np.median(turns, axis=0)
    gap = np.nanmax(np.abs(np.divide([mean[-1] for mean, _ in cori()], last) - 1))
    value = f"{theirs / ours:.0f} times faster, {ours:.3f} s against {theirs:.1f} s"
    value += f"; last values within {gap:.0e}"
    report(f"cori on {len(regions)} regions", value, 100, theirs / ours >= 100)
    value = f"{theirs / with_repair:.1f} times faster, {with_repair:.2f} s"
    report("renewal, with its repair of the series", value, 10, theirs / with_repair >= 10)


# A child starts with its parent's peak memory, so a small process stands between.
PEAK_MEMORY = """
import contextlib, ctypes, os, resource, subprocess, sys, time
if sys.platform == "linux":  # the workers end as orphans, and count only if they are adopted
    ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began)
with contextlib.suppress(ChildProcessError):
    while True:
        os.wait()
largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(largest / (1e6 if sys.platform == "darwin" else 1e3))
"""


def time_command(command, folder, environment):
    """Return the seconds, and the MB of the largest process."""
    wrapped = [sys.executable, "-c", PEAK_MEMORY, *command]
    said = subprocess.check_output(wrapped, cwd=folder, env=os.environ | environment)
    return tuple(map(float, said.split()))


def run_study(config, cores, mirror=real.MIRROR, repeats=REPEATS):
    """Return the median seconds from an empty folder, the largest job's MB, and the fits made."""
    seconds, peak = [], 0
    for _ in range(repeats):
        with TemporaryDirectory() as folder:
            command = [*COMMAND, "run", config, "--cores", str(cores)]
            took, largest = time_command(command, folder, {"EPIFIT_MIRROR": str(mirror)})
            seconds.append(took)
            peak = max(peak, largest)
            summaries = [pd.read_csv(path) for path in Path(folder).glob("results/*/summary.csv")]
    return (
        float(np.median(seconds)),
        peak,
        sum(int((table.warnings != "not_fitted").sum()) for table in summaries),
    )


def simulate_waves(regions, days):
    rng, t = np.random.default_rng(1), np.arange(days)
    levels = [
        10 ** rng.uniform(0.5, 2.5) * np.exp(1.5 * np.sin(2 * np.pi * (t / 150 + rng.random())))
        for _ in range(regions)
    ]
    return as_counts(
        [observe(mean, rng) for mean in levels], [observe(mean / 80, rng) for mean in levels]
    )


def write_mirror(folder, counts):
    """Write simulated counties in JHU's format."""
    (folder / "jhu").mkdir()
    labels = pd.DataFrame(
        {
            "Admin2": [r.name for r in counts.regions],
            "Province_State": "Nowhere",
            "Population": 10**6,
        }
    )
    days = [f"{day.month}/{day.day}/{day:%y}" for day in pd.DatetimeIndex(counts.dates)]
    for name, values in (("confirmed", counts["cases"]), ("deaths", counts["deaths"])):
        table = labels.join(pd.DataFrame(values.cumsum(axis=1).astype(int), columns=days))
        table.to_csv(folder / f"jhu/time_series_covid19_{name}_US.csv", index_label="UID")
    lookup = labels.assign(Country_Region="US", iso2="US", FIPS="")
    lookup.to_csv(folder / "jhu/UID_ISO_FIPS_LookUp_Table.csv", index_label="UID")
    analysis = {"source": "jhu-counties", "regions": [f"{r.name}, Nowhere" for r in counts.regions]}
    analysis |= {"models": ["seir-waves"], "forecast_weeks": 0, "plots": 0}
    (folder / "study.yaml").write_text(yaml.safe_dump({"analyses": {"simulated": analysis}}))


def scaling():
    analysis = Analysis(source="csv", forecast_weeks=0)
    for model in ("sir", "seir", "seir-hill", "seir-waves"):
        short, long = (
            timed(
                lambda: [fit_region(counts, row, [FITTED[model]], analysis, 1) for row in range(20)]
            )[0]
            for counts in (simulate_waves(20, 114), simulate_waves(20, 1143))
        )
        report(
            f"{model}, ten times the days",
            f"{long / short:.1f} times the time",
            12,
            long / short <= 12,
        )
    measured = {}
    for size in ((334, 114), (334, 1143), (3342, 1143)):
        with TemporaryDirectory() as name:
            write_mirror(Path(name), simulate_waves(*size))
            measured[size] = seconds, peak, fits = run_study(Path(name, "study.yaml"), 2, name)
        report(
            f"Workflow, {fits:,} regions by {size[1]:,} days",
            f"{seconds:.0f} s, largest job {peak:.0f} MB",
            "1,000 MB",
            peak < 1000,
        )
    small, long, whole = (seconds for seconds, _, _ in measured.values())
    for what, times in (("days", long / small), ("regions", whole / long)):
        report(f"Workflow, ten times the {what}", f"{times:.1f} times the time", 12, times <= 12)


def versions():
    """Reading weekly versions of 50 regions, and their nowcast."""
    seconds, rng = [], np.random.default_rng(0)
    for count in (50, 500):
        region, week, age = np.indices((50, count, 8)).reshape(3, -1)
        frame = pd.DataFrame({"region": region, "new_cases": rng.poisson(100 - 30 * 0.5**age)})
        frame["date"], frame["as_of"] = (START + 7 * n for n in (week, week + age))
        seconds.append(timed(lambda: epifit.nowcast(frame[week + age < count]))[0])
    times = seconds[1] / seconds[0]
    report("Ten times the versions", f"{times:.1f} times the time", 12, times <= 12)


def daily_versions():
    """A whole study of daily counts that are revised for a fortnight, with a version a day."""
    rng, measured = np.random.default_rng(0), []
    for regions, days in ((50, 120), (500, 120), (50, 1200)):
        region, day, age = np.indices((regions, days, 14)).reshape(3, -1)
        arrivals = rng.poisson(20 * np.exp(np.sin(day / 30 + region)) * 0.7**age)
        table = pd.DataFrame({"region": [f"r{n}" for n in region], "new_cases": arrivals})
        table["date"], table["report_date"] = START + day, START + day + age
        keys = {"source": "csv", "file": "counts.csv", "models": ["seir-waves"], "plots": 0}
        with TemporaryDirectory() as name:
            table[day + age < days].to_csv(Path(name, "counts.csv"), index=False)
            (study := Path(name, "study.yaml")).write_text(
                yaml.safe_dump({"analyses": {"a": keys}})
            )
            seconds, peak, _ = run_study(study, 2, name, 1)
        measured.append(seconds)
        value, times = f"{seconds:.0f} s, largest job {peak:.0f} MB", seconds / measured[0]
        what = f"{regions} regions by {days:,} days and versions"
        report(
            what, f"{value}, {times:.1f} times", "12 times, 1,000 MB", times <= 12 and peak < 1e3
        )


def overheads():
    with TemporaryDirectory() as folder:

        def run(*arguments):
            subprocess.run(
                [*COMMAND, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL
            )

        example = STUDIES / "example.yaml"
        print(f"The example: {timed(lambda: run('run', example), 1)[0]:.0f} s")
        print(f"A rerun with nothing to do: {timed(lambda: run('run', example), 5)[0]:.2f} s")
        print(f"epifit --help: {timed(lambda: run('--help'), 5)[0]:.2f} s")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (fit, kernel, rt_methods, scaling, versions, daily_versions, overheads)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
