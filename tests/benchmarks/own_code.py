"""What epifit does by hand, beside the library: python -m tests.benchmarks.own_code"""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from epifit.fitting.fit_rows import fit_region
from epifit.models.library import FITTED
from epifit.report import style
from epifit.settings.analysis import Analysis
from epifit.tables import COLUMNS, to_frame, write_rows
from tests.real import states


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(what, ours, **others):
    """In turns, because a shared machine's speed drifts."""
    turns = [[seconds(work) for work in (ours, *others.values())] for _ in range(9)]
    own, *theirs = np.median(turns, axis=0)
    ratios = ", ".join(f"{n} {t / own:.1f} times" for n, t in zip(others, theirs, strict=True))
    print(f"{what}: {1e3 * own:.0f} ms; {ratios} as long")


def draw(by_hand):
    figure, axes = style.new_figure("Simulated", "A note", 2)
    for own in axes:
        own.plot(np.datetime64("2020-01-01") + np.arange(200), np.arange(200) ** 2, label="line")
    style.add_legend(axes[0])
    if by_hand:
        style.set_margins(figure)
    with tempfile.TemporaryDirectory() as folder:
        style.save(figure, Path(folder, "plot"), "png")


if __name__ == "__main__":
    counts, analysis = states("nyt", "2020-06-18").take(range(0, 51, 5)), Analysis(source="nyt")
    rows, model = range(len(counts.regions)), FITTED["seir-hill"]
    outputs = (out for row in rows for out in fit_region(counts, row, [model], analysis, 1)[1])
    blocks = [own for table, own in outputs if table == "fitted"]

    def as_arrow(own):
        size = len(own["date"])
        return pa.table({c: np.broadcast_to(own.get(c, np.nan), size) for c in COLUMNS["fitted"]})

    compare(
        "Writing CSV",
        lambda: [write_rows(io.StringIO(), "fitted", own) for own in blocks],
        pandas=lambda: to_frame("fitted", blocks).to_csv(io.StringIO(), float_format="%.12g"),
        pyarrow=lambda: csv.write_csv(pa.concat_tables(map(as_arrow, blocks)), io.BytesIO()),
    )
    compare(
        "Laying out a plot",
        lambda: [draw(True) for _ in range(5)],
        matplotlib=lambda: [draw(False) for _ in range(5)],
    )
