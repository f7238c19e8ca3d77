"""Run the networks that turn a situation and some random numbers into a whole future.

    log(1 + count) = level + Σ steps + scatter · noise, week by week

Each also gives the weeks that the wave has left. They are saved as plain arrays.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epifit.arrays import Array
from epifit.forecasting.futures.features import Situation

PATH = Path(__file__).with_name("model.npz")
RANDOM_NUMBERS = 16
SHORTEST_WAVE = 4  # reports; so the cases to come hold the next four
STEP_SCALE, LARGEST_LOG = 0.2, 25.0


class Futures(NamedTuple):
    """Arrays have a row a path, and begin after the last report."""

    counts: Array
    lengths: Array  # of the rest of the wave


def reach(year: int) -> int:
    """Return how many reports a path has: enough for the rest of any season."""
    return year + SHORTEST_WAVE


@cache
def load_model() -> dict[str, Array]:
    with np.load(PATH) as stored:
        return {k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in stored.items()}


def standardise(arrays: dict[str, Array], name: str, rows: Array) -> Array:
    """Return a network's inputs: each column in its sds, and which are missing."""
    scaled = np.nan_to_num((rows - arrays[f"{name}.mean"]) / arrays[f"{name}.sd"]).clip(-5, 5)
    return np.hstack([scaled, np.isnan(rows[:, arrays[f"{name}.optional"]])]).astype(np.float32)


def sample_futures(seen: Situation, row: Array, count: int, rng: np.random.Generator) -> Futures:
    """`row` holds the situation's features. The networks take turns at the paths."""
    arrays, name = load_model(), seen.network

    def layer(number: int, values: Array) -> Array:
        return np.asarray(
            values @ arrays[f"{name}.weights{number}"] + arrays[f"{name}.bias{number}"]
        )

    state = np.maximum(layer(1, np.maximum(layer(0, standardise(arrays, name, row[None])), 0)), 0)
    shape = len(state), -(-count // len(state))
    random = rng.standard_normal((*shape, RANDOM_NUMBERS), np.float32)
    hidden = np.maximum(layer(2, state) + layer(3, random), 0)
    outputs = layer(5, np.maximum(layer(4, hidden), 0)).transpose(1, 0, 2)
    outputs = outputs.reshape(-1, outputs.shape[-1])[:count]
    steps, scatter, length = outputs[:, :-2], outputs[:, -2:-1], outputs[:, -1]
    logs = (np.float32(seen.level) + STEP_SCALE * steps.cumsum(axis=1)).clip(-3, LARGEST_LOG)
    sd = np.sqrt(expit(scatter - 2) ** 2 + 0.5 / (np.exp(logs) + 2))
    logs += sd * rng.standard_normal(logs.shape, np.float32)
    lengths = SHORTEST_WAVE + np.round(seen.year * expit(length - 1)).astype(int)
    return Futures(np.expm1(logs.clip(0, LARGEST_LOG)).astype(float), lengths)
