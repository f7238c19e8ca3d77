"""The learned member: quantiles of the coming weeks."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from epifit.arrays import LEVELS, Array
from epifit.forecasting.learned.features import HORIZONS
from epifit.forecasting.learned.predictors import Arrays, run_trees

PATH = Path(__file__).with_name("model.npz")
KNOTS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])  # the levels that are fitted


@cache
def load_model() -> dict[str, Array]:
    with np.load(PATH) as stored:
        return dict(stored)


def fill_levels(knots: Array) -> Array:
    """Go from KNOTS to LEVELS on the last axis, along straight lines on the normal scale."""
    given, wanted = ndtri(KNOTS), ndtri(LEVELS)
    below = np.clip(np.searchsorted(given, wanted) - 1, 0, len(KNOTS) - 2)
    share = (wanted - given[below]) / np.diff(given)[below]
    knots = np.sort(knots, axis=-1)
    return np.asarray(knots[..., below] * (1 - share) + knots[..., below + 1] * share)


def with_horizon(rows: Array, horizons: Array | int) -> Array:
    return np.column_stack([rows, np.broadcast_to(horizons, len(rows))])


def predict_changes(model: Arrays, rows: Array) -> Array:
    """Return the change of level by row, horizon and knot."""
    changes = [run_trees(model, with_horizon(rows, h + 1)) for h in range(HORIZONS)]
    return widen(np.sort(np.stack(changes, axis=1)), model["trees.widening"])


def widen(knots: Array, factors: Array) -> Array:
    middle = knots[..., [len(KNOTS) // 2]]
    return np.asarray(middle + (knots - middle) * factors)
