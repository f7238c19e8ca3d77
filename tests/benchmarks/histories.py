"""`seir-waves` on every full history: python -m tests.benchmarks.histories"""

import time
from collections import Counter

import numpy as np
import pandas as pd

import epifit
from tests.real import real_frame
from tests.tables import fit_tables


def follow(source, regions=None):
    """Return each region's summary, with its curve's median gap from the smoothed cases."""
    rows = []
    for _, frame in real_frame(source, regions).groupby("region", sort=False):
        tables = fit_tables(frame, models="seir-waves")
        summary = tables["summary"].iloc[0].to_dict() | {"cases": frame.new_cases.sum()}
        if len(fitted := tables["fitted"].set_index("date")):
            smooth = epifit.smooth(frame, disease="other").set_index("date").smooth_cases
            busy = smooth[smooth >= 20]
            for column in ("value", "smoothed"):
                gaps = (fitted[fitted.target == "cases"][column] / busy - 1).abs()
                summary[f"gap_{column}"] = gaps.median() if len(busy) > 7 else np.nan
            summary["highest_R"] = fitted[fitted.target == "R"].value.max()
        rows.append(summary)
    return pd.DataFrame(rows)


if __name__ == "__main__":
    for source in ("nyt", "jhu-global", "toyokeizai"):
        began = time.perf_counter()
        table = follow(source)
        large = table[table.cases > 100_000]
        print(f"{source}: {len(table)} regions in {time.perf_counter() - began:.0f} s")
        for column in ("gap_smoothed", "gap_value"):
            close = (large[column] <= 0.15).sum()
            print(
                f"  {column}: {close} of {len(large)} within 15%, "
                f"median {large[column].median():.1%}"
            )
        print("  warnings:", dict(Counter(";".join(table.warnings).split(";"))))
        print("  not fitted:", dict(Counter(table.detail[table.warnings == "not_fitted"].str[:40])))
        print(f"  highest R without a warning: {table.highest_R[table.warnings == ''].max():.1f}")
