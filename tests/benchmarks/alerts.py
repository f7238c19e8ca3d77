"""Alerts beside farringtonFlexible on simulated series, as Noufaily and others (2013) measure it.

python -m tests.benchmarks.alerts [SERIES] [SEED]   (needs R with the package surveillance)
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import epifit
from tests.simulated import surveillance_series

JUDGED = 49
FARRINGTON = """
suppressMessages(library(surveillance))
counts <- as.matrix(read.csv("counts.csv", header = FALSE))
control <- list(range = (ncol(counts) - 48):ncol(counts), b = 5, w = 3, noPeriods = 10,
  pastWeeksNotIncluded = 26, weightsThreshold = 2.58, pThresholdTrend = 1, alpha = 0.01,
  thresholdMethod = "nbPlugin")
seconds <- system.time(found <- apply(counts, 1, function(y)
  alarms(suppressWarnings(farringtonFlexible(sts(y, frequency = 52), control)))))[["elapsed"]]
write.table(t(!is.na(found) & found) * 1, "alerts.txt", row.names = FALSE, col.names = FALSE)
cat(seconds)
"""


def run_farrington(counts):
    with TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "counts.csv"), counts, "%d", ",")
        Path(folder, "run.R").write_text(FARRINGTON)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, check=True)
        return np.loadtxt(Path(folder, "alerts.txt")) > 0, float(done.stdout.split()[-1])


def run_epifit(counts):
    names = np.repeat([f"s{n:05}" for n in range(len(counts))], counts.shape[1])
    dates = np.tile(np.datetime64("2010-01-02") + 7 * np.arange(counts.shape[1]), len(counts))
    frame = pd.DataFrame({"region": names, "date": dates, "new_cases": counts.ravel()})
    detect, began = epifit.detect, time.perf_counter()
    alerts = detect(frame).alert.to_numpy(bool).reshape(len(counts), -1)
    return alerts[:, -JUDGED:], time.perf_counter() - began


def disturb(counts, kind):
    """Halve the two years before those judged, or raise every Christmas week by half."""
    dates = pd.DatetimeIndex(np.datetime64("2010-01-02") + 7 * np.arange(counts.shape[1]))
    christmas = (dates.month == 12) & (dates.day >= 25)
    trough = (dates <= dates[-JUDGED - 1]) & (dates > dates[-JUDGED - 105])
    signs = {"as they are": 0, "after a trough": -1 * trough, "with holidays": christmas}[kind]
    return counts + signs * np.random.default_rng(0).binomial(counts, 0.5)


def score(alerts, outbreaks):
    """Return the share of outbreaks found, and of other weeks with an alert."""
    during = outbreaks[:, -JUDGED:]
    return (alerts & during).any(axis=1).mean(), alerts[~during].mean()


if __name__ == "__main__":
    given = [int(text) for text in sys.argv[1:]]
    counts, outbreaks = surveillance_series(*given or [210])
    for kind in ("as they are", "after a trough", "with holidays"):
        for name, run in (("epifit", run_epifit), ("farringtonFlexible", run_farrington)):
            alerts, seconds = run(disturb(counts, kind))
            found, false = score(alerts, outbreaks)
            each = 1000 * seconds / len(counts)
            print(f"{kind}, {name}: {found:.1%} found, {false:.2%} false, {each:.1f} ms a series")
