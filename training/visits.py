"""Fit how far admissions follow emergency visits, by replaying the hubs as they stood."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.assumptions import assume
from epifit.errors import EpifitError
from epifit.forecasting.learned.features import HISTORY_WEEKS, HORIZONS
from epifit.forecasting.learned.predictors import Arrays
from epifit.forecasting.learned.visits import STEADYING, measure_gaps
from epifit.forecasting.snapshot import SNAPSHOT, take_history, take_snapshot, temper_outliers
from epifit.series.prepare import prepare
from epifit.settings.analysis import Analysis
from epifit.task import Task
from training.examples import look_ahead, look_back
from training.series import Weekly, read

# The hub, its admissions, its visits and their weight. FluView's noisier series stands in for
# influenza's visits.
_PAIRS = [
    ("covidhub", "covidhub", "covidhub emergency visits", 1.0),
    ("rsvhub", "rsvhub", "rsvhub emergency visits", 1.0),
    ("flusight", "FluSight", "ILINet × positive tests", 0.25),
]
_LATE_SD = 0.055  # of the last week's log. The visits here are revised, and live ones are not
_RIDGE = 0.2  # the gaps are much alike, and few seasons show them


def fit_visits(
    mirror: Path, sets: Iterable[Weekly], trees: Arrays, rng: np.random.Generator
) -> Array:
    """Return the share of each gap that the outcome makes up, by horizon.

    The trees must not have learned from these seasons, or they would leave no gap to close.
    """
    by_name, parts = {weekly.name: weekly for weekly in sets}, []
    for hub, first, second, weight in _PAIRS:
        if (series := by_name.get(first)) and (other := by_name.get(second)):
            aligned = pd.DataFrame(other.counts, other.names, other.dates).reindex(
                index=series.names, columns=pd.DatetimeIndex(series.dates)
            )
            visits = look_back(aligned[aligned > 0].to_numpy()).copy()
            visits[..., -1] *= np.exp(_LATE_SD * rng.standard_normal(visits.shape[:-1]))
            admissions = _replay(mirror, hub, series)
            gaps, ahead = measure_gaps(
                trees, admissions, visits, series.dates, assume(Analysis(source=hub)).hub
            )
            misses = np.log((look_ahead(series)[..., :HORIZONS] + STEADYING) / (ahead + STEADYING))
            parts.append([np.concatenate(p) for p in (gaps, misses, weight * np.sqrt(ahead))])
    if not parts:
        return np.zeros((HORIZONS, 4))
    gaps, misses, weights = map(np.concatenate, zip(*parts, strict=True))
    return np.array([_regress(gaps[:, h], misses[:, h], weights[:, h]) for h in range(HORIZONS)])


def _replay(mirror: Path, hub: str, weekly: Weekly) -> Array:
    """Return the admissions that a live forecast had, by origin, region and week."""
    counts = read(mirror, hub, versions=True).choose(weekly.names)
    task, shape = Task(counts, Analysis(source=hub)), weekly.counts.T.shape
    snapshots = np.full(shape, np.nan, SNAPSHOT)
    histories = np.full((*shape, HISTORY_WEEKS), np.nan)
    for origin, day in enumerate(weekly.dates):
        for row in range(len(weekly.names) * task.was_published(day)):
            with suppress(EpifitError):
                prepared = prepare(task.known_at(day), row, task.analysis)
                snapshots[origin, row] = take_snapshot(prepared, None, None)
                histories[origin, row] = take_history(prepared.likeliest)
    temper_outliers(snapshots, histories)
    return histories


def _regress(gaps: Array, misses: Array, weights: Array) -> Array:
    """Least absolute errors, by reweighting."""
    known = np.isfinite(misses + weights)
    gaps, misses, weights, shares = gaps[known], misses[known], weights[known], np.zeros(4)
    for _ in range(20):
        weighted = gaps.T * weights / np.maximum(np.abs(misses - gaps @ shares), 0.03)
        square = weighted @ gaps
        shares = np.linalg.solve(
            square + np.diag(_RIDGE * square.diagonal() + 1), weighted @ misses
        )
    return shares
