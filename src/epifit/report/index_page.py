"""The index of all analyses, with their estimates."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epifit.files import slugs
from epifit.report import wording as say
from epifit.report.rendering import write_html
from epifit.table_reading import read_table

_MOST_ESTIMATES = 12_000  # rows on the index
_NUMBERS = {
    "Growth ratio": ("growth_ratio", say.growth_ratio),
    "R0 to quote": ("quoted_R0", say.ratio),
    "β": ("beta", say.number),
    "γ": ("gamma", say.number),
    "Model's R0": ("R0", say.ratio),
    "k": ("k", say.number),
    "L": ("L", say.number),
    "Floor of R": ("R_floor", say.ratio),
}


def write_index(folder: Path, headlines: Mapping[str, Any], scenarios: Sequence[str]) -> None:
    hubs = {name: headline for name, headline in headlines.items() if headline.get("states")}
    estimates = read_table(folder / "estimates.csv")
    # A large analysis comes last, so that the cut spares the others.
    sizes = estimates.groupby("analysis").region.transform("size").clip(lower=_MOST_ESTIMATES // 10)
    estimates = estimates.iloc[np.argsort(sizes.to_numpy(), kind="stable")]
    write_html(
        folder / "index.html",
        "index.html",
        title="Results",
        headlines=headlines,
        hubs=hubs,
        estimates=[(row, _list_numbers(row)) for row in estimates[:_MOST_ESTIMATES].itertuples()],
        number_labels=list(_NUMBERS),
        left_out=max(len(estimates) - _MOST_ESTIMATES, 0),
        anchors={
            (a, r): s
            for a, rows in estimates.groupby("analysis")
            for r, s in slugs(list(rows.region.unique())).items()
        },
        states=sorted(
            {s for h in hubs.values() for s in h["states"]}, key=lambda s: (s != "United States", s)
        ),
        scenarios=scenarios,
    )


def _list_numbers(row: Any) -> list[tuple[float | str, str]]:
    """Return the value that each cell is sorted by, and its text."""
    values = ((getattr(row, column), write) for column, write in _NUMBERS.values())
    return [("", say.NONE) if math.isnan(v) else (v, write(v)) for v, write in values]
