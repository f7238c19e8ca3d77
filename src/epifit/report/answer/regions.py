"""A row a region, with all that its answer needs from the other tables."""

import json
from typing import Any

import pandas as pd

from epifit.fitting.warning_codes import doubts
from epifit.report.region_data import Charts
from epifit.report.results import Results

_RENAMED = {"warnings": "cautions", "detail": "caution", "generation_days": "serial_days"}
_R0 = ("R0", "R0_lower", "R0_upper")
_PEAK = (
    "peak_status",
    "peak_date",
    "peak_lower",
    "peak_upper",
    "peak_new_cases",
    "peak_infectious",
)


def tabulate_regions(results: Results, charts: Charts) -> pd.DataFrame:
    """Return a row a region, the largest first, with its best model and next week's forecast."""
    summary, outlook = results["summary"], results["outlook"]
    best = summary.sort_values("best", ascending=False, kind="stable").drop_duplicates("region")
    ahead = outlook.query("model == 'ensemble' and target == 'cases'")
    table = results["regions"].rename(columns=_RENAMED)
    best = best.rename(columns={name: f"fitted_{name}" for name in ("trend", *_R0)})
    table = table.merge(best, "left", "region").merge(_choose_sizes(summary), "left", "region")
    # A model without an end has no peak ahead either, so the one that gives the size lends its own.
    lent = (table.peak_status == "none") & table.size_peak_status.isin(["projected", "unknown"])
    table["peak_model"] = table.model.mask(lent, table.size_model)
    for name in _PEAK:
        table[name] = table[name].mask(lent, table[f"size_{name}"])
    table["rising"] = table["size"].isna() & table.size_lower.notna()
    ahead = ahead[
        [
            "region",
            "last_week",
            "median",
            "lower",
            "upper",
            "probability_higher",
            "unchecked",
            "turn",
        ]
    ]
    table = table.merge(ahead, "left", "region").copy()  # in one piece, or pandas warns
    delays = results["delays"].query("target == 'cases'")
    table["share_at_first"] = table.region.map(delays.groupby("region").share_reported.first())
    nearly_all = delays[delays.share_reported >= 0.95].groupby("region").delay_days.first()
    table["nearly_all_days"] = table.region.map(nearly_all).astype(float)
    table = table.set_index("region").loc[results.by_size()].copy().reset_index()
    sound = table.warnings.map(lambda warnings: not doubts(warnings)).astype(bool)
    for column, fitted in (
        ("rt", "R_last"),
        ("rt_lower", "R_last_lower"),
        ("rt_upper", "R_last_upper"),
        *((name, f"fitted_{name}") for name in ("trend", *_R0)),
    ):  # people currently ill have no new cases, so their R and trend are the fit's
        table[column] = table[column].mask(
            (table.counts == "active") & sound & table.R_last.notna(), table[fitted]
        )
    for chart in ("peak", "forecast", "forecast_deaths", "forecast_beds", "remarks"):
        table[chart] = [json.loads(charts[name].get(chart, "{}")) for name in table.region]
    alerts = results["alerts"]
    table["last_week_judged"] = _last_of(alerts, table)
    table["last_alert"] = _last_of(alerts[alerts.alert.astype(bool)], table)
    table["season"] = _last_of(results["seasons"], table)
    table["effects"] = [results.records("effects", name) for name in table.region]
    chances = results["level_forecast"].set_index("level").groupby("region").probability
    by_region = {name: by_level.to_dict() for name, by_level in chances}
    return table.assign(level_chances=table.region.map(lambda name: by_region.get(name, {})))


def _last_of(rows: pd.DataFrame, table: pd.DataFrame) -> list[Any]:
    last = rows.drop_duplicates("region", keep="last").set_index("region").to_dict("index")
    return [last.get(name, {}) for name in table.region]


def _choose_sizes(summary: pd.DataFrame) -> pd.DataFrame:
    """Return each region's size by the best of its sound fits that give one."""
    sound = summary.warnings.map(lambda warnings: not doubts(warnings)).astype(bool)
    sized = summary[sound & summary.final_cases_lower.notna()]
    names = {"model": "size_model", "final_cases": "size"}
    names |= {"final_cases_lower": "size_lower", "final_cases_upper": "size_upper"}
    names |= {name: f"size_{name}" for name in _PEAK}
    chosen = sized.sort_values(["best", "qbic"], ascending=[False, True], kind="stable")
    return chosen.drop_duplicates("region")[["region", *names]].rename(columns=names)
