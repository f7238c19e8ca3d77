"""A scenario's results in words and tables, for its page and for the terminal."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epifit.report import wording as say
from epifit.table_reading import read_table
from epifit.tables import AS_FITTED, UNTURNED

_MOST_VARIANTS_BY_GROUP = 6


class Table(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def describe_scenario(folder: Path) -> tuple[list[str], list[Table]]:
    """Return the remarks that hold for every variant, and the tables."""
    summary, groups = read_table(folder / "summary.csv"), read_table(folder / "groups.csv")
    first, remarks = summary.iloc[0], []
    if first.basis:
        span = f"Totals run from {say.day(first.start_date)} to {say.day(first.end_date)}."
        remarks = [first.basis, span]
        if first.warnings:  # the fit's own, which every variant repeats
            remarks.append(f"Take care: {first.warnings}.")
            summary["warnings"] = summary.warnings.str.removeprefix(first.warnings).str.lstrip("; ")
    remarks = [
        *_state_averted(summary, UNTURNED in first.warnings),
        *(say.plain(remark, "cases") for remark in remarks),
    ]
    cells = {
        header: [write(row) for row in summary.itertuples()]
        for header, write in _list_columns(UNTURNED in first.warnings).items()
    }
    cells = {header: column for header, column in cells.items() if set(column) - {say.NONE, ""}}
    tables = [Table([*cells], [list(row) for row in zip(*cells.values(), strict=True)])]
    if len(groups) and len(summary) <= _MOST_VARIANTS_BY_GROUP:
        tables.append(_tabulate_groups(groups))
    return remarks, tables


def _state_averted(summary: pd.DataFrame, unturned: bool) -> list[str]:
    """Name the variant that averts most."""
    if not (summary.cases_averted.abs() > 0).any():
        return []
    row = summary[summary.variant != AS_FITTED].nlargest(1, "cases_averted").iloc[0]
    if not row.cases_averted > 0:
        return [f"No variant averts any cases beside “{summary.variant.iloc[0]}”."]
    columns = _list_columns(unturned)
    deaths = f" and {columns['Deaths averted'](row)} deaths" if row.deaths_averted > 0 else ""
    most = ", the most of any variant" if len(summary) > 2 else ""
    return [f"“{row.variant}” averts {columns['Cases averted'](row)} cases{deaths}{most}."]


def _people(value: Any) -> str:
    """With a population of 1, they are shares."""
    return (
        say.count(value) if pd.isna(value) or abs(value) >= 10 else say.number(round(value, 4), 2)
    )


def _list_columns(unturned: bool) -> dict[str, Callable[[Any], str]]:
    def amount(column: str) -> Callable[[Any], str]:
        def write(row: Any) -> str:
            value, lower, upper = (getattr(row, column + end) for end in ("", "_lower", "_upper"))
            if column.endswith("averted") and row.variant == AS_FITTED:
                return say.NONE
            if unturned and pd.notna(lower):
                return f"{say.count(lower)} to {say.count(upper)}"
            return say.between(value, lower, upper, say.count if row.basis else _people)

        return write

    def peak(row: Any) -> str:
        if pd.notna(row.peak_date) or pd.isna(row.peak_day):
            return say.NONE if unturned else say.day(row.peak_date)
        return f"day {say.number(row.peak_day, 4)}"

    return {
        "Variant": lambda row: row.variant,
        "R0": lambda row: say.number(row.R0, 4),
        "Peak": peak,
        "Infectious at the peak": lambda row: (
            say.NONE if unturned else _people(row.peak_infectious)
        ),
        "Removed at the end": lambda row: say.NONE if row.basis else _people(row.final_removed),
        "Cases": amount("cases"),
        "Cases averted": amount("cases_averted"),
        "Deaths": amount("deaths"),
        "Deaths averted": amount("deaths_averted"),
        "Doses": lambda row: _people(row.doses),
        "Share needed for R below 1": lambda row: say.percent(row.share_needed),
        "Dies out": lambda row: say.percent(row.chance_of_dying_out),
        "Warnings": lambda row: row.warnings,
    }


def _tabulate_groups(groups: pd.DataFrame) -> Table:
    variants, deadly = list(groups.groupby("variant", sort=False)), groups.deaths.max() > 0
    cells = {
        "Group": list(variants[0][1].group),
        "People": [*map(_people, variants[0][1].population)],
    }
    for name, rows in variants:
        whose = f", {name}" if len(variants) > 1 else ""
        cells[f"Infected{whose}"] = [*map(say.percent, rows.share_infected)]
        if deadly:
            cells[f"Deaths{whose}"] = [*map(_people, rows.deaths)]
    return Table([*cells], [list(row) for row in zip(*cells.values(), strict=True)])
