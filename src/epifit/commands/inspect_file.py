"""`epifit inspect`: how a file is read, and the configuration that reads it so."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from epifit.commands.terminal import say, show_table
from epifit.files import slugs
from epifit.observations.panel import Panel
from epifit.pipeline.loading import check_source
from epifit.settings.analysis import Analysis
from epifit.settings.flags import locate_flag, write_value
from epifit.sources.dataset import hide_secrets, locate_dataset
from epifit.sources.fetch import fetch_counts
from epifit.sources.reading.own_file import read_with_settings

_SHOWN = 30


def inspect_file(keys: dict[str, Any]) -> None:
    analysis = Analysis.parse(keys | {"source": "csv"}, locate_flag)
    check_source(analysis)
    with TemporaryDirectory(prefix="epifit-") as scratch:
        dataset = locate_dataset(analysis, Path(scratch))
        if dataset.files["file"].address:
            fetch_counts(analysis, Path(scratch), False, say)
        counts, found = read_with_settings(
            dataset.files["file"].path, dataset.options, dataset.label
        )
        counts = counts.choose(analysis.regions, analysis.population)
    say(f"{dataset.label}:")
    for finding in (*counts.detected, *counts.cautions):
        say(f"  {finding}")
    _show_regions(counts)
    given = analysis.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    settings: dict[str, Any] = {"source": "csv", "file": None} | found | given
    settings["file"] = hide_secrets(given["file"])
    settings["columns"] = found.get("columns", {}) | given.get("columns", {})
    if "imported cases added to the local ones" in counts.detected:
        del settings["columns"]["cases"]
    stem = dataset.label.split(".")[0]
    say(f"\nThis configuration reads it the same way:\n\nanalyses:\n  {slugs([stem])[stem]}:")
    for key, value in settings.items():
        if value != {}:
            say(f"    {key}: {write_value(value)}")


def _show_regions(counts: Panel) -> None:
    rows = []
    for row in np.argsort(-np.nansum(counts["cases"], axis=1), kind="stable")[:_SHOWN]:
        region, dates = counts.regions[row], counts.dates[~np.isnan(counts["cases"][row])]
        cases, deaths = (
            "" if np.isnan(values).all() else f"{np.nansum(values):,.0f}"
            for values in (counts["cases"][row], counts["deaths"][row])
        )
        if counts.kind == "active" and cases:
            cases = f"{np.nanmax(counts['cases'][row]):,.0f}"
        span = [str(dates[0]), str(dates[-1])] if len(dates) else ["", ""]
        people = f"{region.population:,.0f}" if region.population else ""
        rows.append(
            [region.name, cases if region.unit == "count" else region.unit, deaths, people, *span]
        )
    noun = "Stand-in for cases" if counts.noun == "deaths" else "Cases"
    noun = "Most ill at once" if counts.kind == "active" else noun
    show_table(["Region", noun, "Deaths", "Population", "From", "To"], rows)
    if len(counts.regions) > _SHOWN:
        say(f"and {len(counts.regions) - _SHOWN:,} smaller regions; --region NAME shows one")
