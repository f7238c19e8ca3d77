"""The file that a CDC forecast hub accepts, or the reasons why there can be none."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from epifit.sources.publishers import find_hub

_LAST_HORIZON = 3
Rounds = Mapping[str, Any]  # from the hub's tasks.json


def list_obstacles(hubverse: pd.DataFrame, source: str, rounds: Rounds | None = None) -> list[str]:
    """Say why a hub would turn `hubverse.csv` down."""
    if hubverse.empty:
        return ["there is no forecast"]
    found, day = [], hubverse.reference_date.iloc[0]
    if not find_hub(source):
        found.append("the hubs take only the admissions of flusight, covidhub and rsvhub")
    if day.day_name() != "Saturday":
        found.append(
            f"its reference date is a {day.day_name()}, and a hub's weeks end on Saturdays"
        )
    if rounds and f"{day:%F}" not in (dates := rounds.get(hubverse.target.iloc[0], [])):
        listed = f", whose last is {max(dates)}" if dates else ""
        found.append(f"its reference date, {day:%F}, is none of the hub's rounds{listed}")
    if hubverse.horizon.max() > _LAST_HORIZON:
        found.append(f"it has horizons beyond {_LAST_HORIZON}, the last that the hubs take")
    return found


def build_submission(
    hubverse: pd.DataFrame,
    peaks: pd.DataFrame,
    paths: pd.DataFrame,
    codes: dict[str, str],
    source: str,
    rounds: Rounds,
) -> tuple[pd.DataFrame | None, list[str]]:
    """`codes` gives each region's location."""
    rows = hubverse[hubverse.horizon <= _LAST_HORIZON].astype(
        {"horizon": "Int64", "output_type_id": object}
    )
    if obstacles := list_obstacles(rows, source, rounds):
        return None, obstacles
    parts, reference = [rows], rows.reference_date.iloc[0]
    count = rounds.get(f"samples of {rows.target.iloc[0]}", 0)
    if 0 < count <= paths.path.max():
        parts.append(_lay_out_samples(paths[paths.path <= count], rows, codes))
    weeks = rounds.get("peak weeks", [])  # they move from season to season
    for (region, quantity), of_peak in peaks.groupby(["region", "quantity"], sort=False):
        if source != "flusight" or not weeks:
            break
        values, kind = of_peak.set_index("level").value, ("peak inc flu hosp", "quantile")
        if quantity == "week":
            values, kind = values.reindex(weeks).fillna(0) + 1e-6, ("peak week inc flu hosp", "pmf")
        columns = {"reference_date": reference, "target": kind[0], "location": codes[str(region)]}
        if f"{reference:%F}" not in rounds.get(kind[0], []):
            continue
        if quantity == "week" and not of_peak.level.isin(weeks).any():  # they are another season's
            continue
        shown = values / values.sum() if quantity == "week" else np.round(values)
        parts.append(
            pd.DataFrame(
                columns
                | {
                    "output_type": kind[1],
                    "output_type_id": values.index,
                    "value": np.asarray(shown),
                }
            )
        )
    return pd.concat(parts, ignore_index=True), []


def _lay_out_samples(
    paths: pd.DataFrame, quantiles: pd.DataFrame, codes: dict[str, str]
) -> pd.DataFrame:
    """A sample is one location's path through all horizons, and has a name of its own."""
    paths = paths[(paths.target == "cases") & (paths.horizon <= _LAST_HORIZON + 1)]
    locations = paths.region.map(codes)
    samples = paths.assign(
        reference_date=quantiles.reference_date.iloc[0],
        target=quantiles.target.iloc[0],
        horizon=(paths.horizon - 1).astype("Int64"),
        location=locations,
        output_type="sample",
        output_type_id=locations + "s" + paths.path.astype(str),
    )
    return samples[quantiles.columns]


def draft_metadata(team: str, model: str, version: str, credit: str, versions: bool) -> str:
    """Return the hub's model-metadata file, with blanks for what only the team knows."""
    fields = {
        "team_name": team,
        "team_abbr": team,
        "model_name": model,
        "model_abbr": model,
        "model_version": version,
        "model_contributors": [{"name": "", "affiliation": "", "email": ""}],
        "license": "CC-BY-4.0",
        "designated_model": False,
        "data_inputs": f"Weekly admissions ({credit})"
        + ", with their earlier versions and emergency visits" * versions,
        "methods": "epifit: an ensemble of damped growth and of quantile models that were trained "
        "on past seasons.",
        "methods_long": "One member carries on each region's recent growth, damped and pooled with "
        "that of the other regions, and takes its spread from its own earlier errors. The other "
        "was trained on past seasons to give quantiles. The two are averaged quantile by quantile. "
        "Samples come from a neural network, and are given those quantiles by their ranks. "
        "Regions inform each other's forecasts, but their errors are not modelled jointly.",
        "ensemble_of_models": True,
        "ensemble_of_hub_models": False,
    }
    heading = "# A draft. Fill in the contributors, and check the names and the licence.\n"
    return heading + yaml.safe_dump(fields, sort_keys=False, allow_unicode=True)
