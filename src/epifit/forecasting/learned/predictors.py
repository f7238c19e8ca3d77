"""Run boosted trees that are saved as plain arrays."""

from collections.abc import Mapping

import numpy as np

from epifit.arrays import Array
from epifit.numerics.compiled import compiled

Arrays = Mapping[str, Array]
MISSING = -99.0  # the trees were trained with this for NaN


@compiled
def _walk(rows: Array, roots: Array, columns: Array, cuts: Array, children: Array) -> Array:
    """`roots` has a row an output. A leaf has the column -1, and its value in place of a cut."""
    totals = np.zeros((len(rows), len(roots)))
    for output in range(len(roots)):
        for root in roots[output]:
            for row in range(len(rows)):
                node = root
                while columns[node] >= 0:
                    node = children[node] + (rows[row, columns[node]] > cuts[node])
                totals[row, output] += cuts[node]
    return totals


def run_trees(arrays: Arrays, rows: Array) -> Array:
    rows = np.ascontiguousarray(np.nan_to_num(rows, nan=MISSING), np.float32)
    return np.asarray(
        _walk(rows, *(arrays[f"trees.{k}"] for k in ("roots", "columns", "cuts", "children")))
    )
