"""Fit the numbers of the growth member and of the deaths' forecast, by replaying past outbreaks."""

from dataclasses import dataclass
from multiprocessing.pool import Pool
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from epifit.arrays import LEVELS, Array
from epifit.forecasting.members import Tuning
from epifit.forecasting.origins import find_truth
from epifit.forecasting.regional import take_origin
from epifit.forecasting.snapshot import EARLIER_ORIGINS, SNAPSHOT
from epifit.forecasting.spread import forecast_members, spread_out
from epifit.observations.panel import Panel
from epifit.settings.analysis import Analysis
from epifit.task import Task
from training.series import read

# The source, its first origin, the cases that a region needs, and every how many are taken.
_SETS = [
    ("jhu-global", "2020-03-28", 100_000, 2),
    ("jhu-states", "2020-03-28", 1000, 1),
    ("toyokeizai", "2020-05-02", 2000, 1),
    ("flusight", "2022-10-01", 5000, 2),
]
_LAST_ORIGIN = np.datetime64("2024-03-30")  # before reporting of admissions lapsed
_SCORED = [1, 6, 11, 16, 21]  # five of the levels score nearly as all do
_RIDGE = 0.02  # toward the round values, for what the data leave open


@dataclass(frozen=True)
class Replay:
    origins: Array
    snapshots: Array  # by origin, the earlier ones first, and region
    truth: Array  # by origin, region, target and horizon


def _replay_region(counts: Panel, source: str, origins: Array) -> tuple[Array, Array]:
    task, earlier = Task(counts, Analysis(source=source)), 7 * np.arange(EARLIER_ORIGINS, 0, -1)
    found = (take_origin(task, 0, day, True) for day in (*(origins[0] - earlier), *origins))
    snapshots = [stood.snapshot if stood else np.full((), np.nan, SNAPSHOT) for stood in found]
    return np.array(snapshots), find_truth(counts, 0, origins, 4)


def replay_all(mirror: Path, pool: Pool) -> list[Replay]:
    replays = []
    for source, first, least, stride in _SETS:
        counts = read(mirror, source)
        rows = np.flatnonzero(np.nansum(counts["cases"], axis=1) >= least)[::stride]
        origins = np.arange(np.datetime64(first), min(counts.dates[-1] - 6, _LAST_ORIGIN), 7)
        found = pool.starmap(
            _replay_region, [(counts.take([row]), source, origins) for row in rows]
        )
        snapshots, truth = (np.stack(part, axis=1) for part in zip(*found, strict=True))
        replays.append(Replay(origins, snapshots, truth))
    return replays


def fit_tuning(replays: list[Replay], until: np.datetime64) -> Array:
    usual = np.array(Tuning())
    kept = []
    for replay in replays:
        if count := int(np.sum(replay.origins + 7 <= until)):
            ends = replay.origins[:count, None] + 7 * np.arange(1, 5)
            truth = np.where(ends[:, None, None] <= until, replay.truth[:count], np.nan).clip(0)
            # Between weighing every region alike and weighing every case alike.
            size = np.sqrt(np.nansum(truth, axis=(0, 3), keepdims=True) + 100)
            kept.append(
                (
                    replay.snapshots[: EARLIER_ORIGINS + count],
                    truth,
                    size,
                    min(count / 20, 1),
                )
            )

    def score(values: Array) -> Array:
        scores = []
        for snapshots, truth, size, _ in kept:
            tuning = Tuning(*values)
            medians, spreads = (p[EARLIER_ORIGINS:] for p in forecast_members(snapshots, 4, tuning))
            gaps = truth[..., None] - spread_out(medians, spreads, LEVELS[_SCORED])
            loss = np.maximum(LEVELS[_SCORED] * gaps, (LEVELS[_SCORED] - 1) * gaps).sum(axis=-1)
            scores.append(np.nansum(loss / size, axis=(0, 1, 3)) + 1e-9)
        return np.array(scores)

    start, weights = score(usual), np.array([weight for *_, weight in kept])
    units = np.maximum(np.abs(usual), 0.05)

    def cost(steps: Array) -> float:
        gain = weights @ (score(usual + units * steps) / start).mean(axis=1) / max(weights.sum(), 4)
        return float(gain + _RIDGE * steps @ steps)

    bounds = [(-0.9, 0.2 if name == "damping" else 1.5) for name in Tuning._fields]
    found = minimize(
        cost, np.zeros(len(usual)), bounds=bounds, options={"maxiter": 20, "eps": 1e-3}
    )
    return np.asarray(usual + units * found.x)
