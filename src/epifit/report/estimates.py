"""estimates.csv: the numbers that people come for, a row a region and model."""

import pandas as pd

from epifit.report.results import Results
from epifit.tables import COLUMNS, Rows

_PARAMETERS = ("beta", "gamma", "k", "L", "R_floor", "cfr")
_OF_THE_REGION = {
    "doubling_days": "doubling_days",
    "halving_days": "halving_days",
    "R0": "quoted_R0",
    "R0_lower": "quoted_R0_lower",
    "R0_upper": "quoted_R0_upper",
}


def tabulate_estimates(results: Results, analysis: str) -> pd.DataFrame:
    """Every number is copied from another table. A region without a model gets one row."""
    regions = results["regions"].set_index("region").loc[results.by_size()]
    table = regions[[*_OF_THE_REGION]].rename(columns=_OF_THE_REGION).reset_index()
    growth = results["growth_summary"].set_index("region")
    table["growth_ratio"] = table.region.map(growth.ratio_mean)
    table["growth_ratio_sd"] = table.region.map(growth.ratio_sd)
    fits = results["summary"].drop(columns=["beta", "gamma"])
    fits = fits.rename(columns={"peak_lower": "peak_date_lower", "peak_upper": "peak_date_upper"})
    table, keys = table.merge(fits, "left", "region"), ["region", "model"]
    for name, rows in results["parameters"].query("parameter in @_PARAMETERS").groupby("parameter"):
        names = {"value": name, "lower": f"{name}_lower", "upper": f"{name}_upper"}
        table = table.merge(rows[[*keys, *names]].rename(columns=names), "left", keys)
    table = table.assign(analysis=analysis, best=table.best.eq(True))
    return table.fillna({"model": "", "warnings": ""}).reindex(columns=COLUMNS["estimates"])


def as_rows(table: pd.DataFrame) -> Rows:
    return {
        str(name): column.to_numpy("datetime64[D]") if column.dtype.kind == "M" else column.tolist()
        for name, column in table.items()
    }
