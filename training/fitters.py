"""Fit boosted trees with LightGBM, and give them as plain arrays."""

from typing import Any

import lightgbm
import numpy as np

from epifit.arrays import Array
from epifit.forecasting.learned.features import HORIZONS
from epifit.forecasting.learned.model import KNOTS, with_horizon
from epifit.forecasting.learned.predictors import MISSING
from training.examples import Examples

_TREES, _TREE_ROWS = 240, 300_000
_BOOSTING = {
    "objective": "quantile", "learning_rate": 0.1, "num_leaves": 20, "min_data_in_leaf": 300,
    "feature_fraction": 0.35, "max_bin": 63, "deterministic": True, "force_col_wise": True,
    "verbose": -1, "num_threads": 1,
}  # fmt: skip


def _draw(weights: Array, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(weights), count, p=weights / weights.sum())


def fit_trees(
    examples: Examples, rng: np.random.Generator, count: int = _TREE_ROWS
) -> dict[str, Array]:
    drawn, horizons = _draw(examples.weights, count, rng), rng.integers(HORIZONS, size=count)
    targets = examples.changes[drawn, horizons]
    rows = np.nan_to_num(with_horizon(examples.rows[drawn], horizons + 1), nan=MISSING)
    data = lightgbm.Dataset(
        rows[~np.isnan(targets)].astype(np.float32), targets[~np.isnan(targets)], params=_BOOSTING
    )
    seeds = rng.integers(2**31, size=len(KNOTS)).tolist()
    return flatten_trees(
        [
            lightgbm.train(_BOOSTING | {"alpha": level, "seed": seed}, data, _TREES)
            for level, seed in zip(KNOTS, seeds, strict=True)
        ]
    )


def flatten_trees(boosters: list[lightgbm.Booster]) -> dict[str, Array]:
    nodes: list[tuple[int, float, int]] = []  # column, cut, and the first of its two children

    def place(node: dict[str, Any], at: int) -> None:
        if "leaf_value" in node:
            nodes[at] = -1, node["leaf_value"], 0
            return
        first = len(nodes)
        nodes[at] = node["split_feature"], node["threshold"], first
        nodes.extend([(-1, 0.0, 0)] * 2)
        place(node["left_child"], first)
        place(node["right_child"], first + 1)

    roots = []
    for booster in boosters:
        for tree in booster.dump_model()["tree_info"]:
            roots.append(len(nodes))
            nodes.append((-1, 0.0, 0))
            place(tree["tree_structure"], roots[-1])
    columns, cuts, children = zip(*nodes, strict=True)
    return {
        "trees.roots": np.array(roots, np.int32).reshape(len(boosters), -1),
        "trees.columns": np.array(columns, np.int16),
        "trees.cuts": np.array(cuts, np.float32),
        "trees.children": np.array(children, np.int32),
    }
