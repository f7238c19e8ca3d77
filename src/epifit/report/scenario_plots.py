"""The plot of a scenario."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epifit.report import style
from epifit.settings.scenario import Scenario
from epifit.table_reading import read_table
from epifit.tables import ALL_INFECTIOUS

_MOST_NAMED = 12
_BY_AGE = {"share_infected": ("Ever infected, %", 100), "deaths": ("Deaths", 1)}


def draw_scenario(folder: Path, name: str, scenario: Scenario, note: str, stem: Path) -> None:
    paths, summary = read_table(folder / "trajectory.csv"), read_table(folder / "summary.csv")
    panels = _choose_panels(paths, scenario, len(summary))
    across = "date" if paths.date.notna().any() else "day"
    swept = [c for c in ("peak_infectious", "final_removed") if summary[c].notna().any()]
    swept = ["cases_averted"] if scenario.from_fit else swept or ["cases"]
    swept = swept if scenario.sweep else []
    if paths.lower.notna().any():
        if scenario.from_fit:
            note += ". Bands are the fit's 95% intervals."
        else:
            note += " Bands hold 95% of the runs; lines are means."
    groups = read_table(folder / "groups.csv")
    shown = scenario.has_ages and len(summary) <= _MOST_NAMED
    by_age = [c for c in _BY_AGE if shown and groups[c].max() > 0]
    rows = len(panels) + len(by_age) + len(swept)
    figure, axes = style.new_figure(scenario.title or name, note, rows, shared=False)
    for panel, (unit, lines, by) in zip(axes, panels, strict=False):
        _draw_lines(panel, lines, by, across, unit)
        if panel is axes[0] or by != panels[0][2]:
            style.add_legend(panel)
    for panel, column in zip(axes[len(panels) :], by_age, strict=False):
        _draw_ages(panel, groups, column)
    for panel, column in zip(axes[rows - len(swept) :], swept, strict=True):
        _draw_sweep(panel, summary.dropna(subset="value_1"), column, column == swept[0])
    style.save(figure, stem, scenario.plot_format)


def _choose_panels(
    paths: pd.DataFrame, scenario: Scenario, variants: int
) -> list[tuple[str, pd.DataFrame, str]]:
    """Return each panel's unit, its rows, and the column that tells its lines apart."""
    unit = "Share of the population" if scenario.population == 1 else "People"
    kind = paths.compartment
    if scenario.from_fit:
        flows = [name for name in ("new cases", "new deaths") if (kind == name).any()]
        return [(f"{name.capitalize()} a day", paths[kind == name], "variant") for name in flows]
    if variants > 1:
        shown = ALL_INFECTIOUS if (kind == ALL_INFECTIOUS).any() else kind.iloc[0]
        label = "Infectious" if shown == ALL_INFECTIOUS else shown
        return [(f"{label}, {unit.lower().split()[0]}", paths[kind == shown], "variant")]
    if scenario.groups:
        total = (kind == ALL_INFECTIOUS) & (
            kind.str.startswith("I ").sum() > (kind == ALL_INFECTIOUS).sum()
        )
        return [("Infectious people", paths[kind.str.startswith("I ") | total], "compartment")]
    return [(unit, paths[kind != ALL_INFECTIOUS], "compartment")]


def _draw_lines(axes: Axes, rows: pd.DataFrame, by: str, across: str, unit: str) -> None:
    top = rows.value.max()
    if across == "day":  # leave out a long tail in which nothing shows
        rows = rows[rows.day <= 1.25 * rows.day[rows.value.abs() >= top / 500].max() + 10]
    groups = list(rows.groupby(by, sort=False))
    for number, (name, line) in enumerate(groups):
        look: dict[str, Any] = style.line_style(number) | {"label": f" {name}"}
        if len(groups) > _MOST_NAMED:  # a run of colours, named at its ends
            ends = number in (0, len(groups) - 1)
            colour = mpl.colormaps["viridis"](0.9 * number / (len(groups) - 1))
            look = {"color": colour, "linewidth": 0.9, "label": f" {name}" if ends else None}
        elif name == ALL_INFECTIOUS:
            look |= {"color": style.INK, "linestyle": ":", "linewidth": 1.2}
        axes.plot(line[across], line.value, **look)
        if line.lower.notna().any() and len(groups) <= _MOST_NAMED:
            axes.fill_between(
                line[across], line.lower, line.upper, color=look["color"], alpha=0.15, linewidth=0
            )
    style.use_counts(axes, unit, 1.06 * top, band=rows.upper.max())
    if rows.value.min() < 0:
        axes.set_ylim(bottom=1.2 * rows.value.min())
        axes.axhline(0, color=style.INK, linewidth=0.8)
    if across == "date":
        style.use_dates(axes)
    else:
        axes.set_xlabel("Day")


def _draw_ages(axes: Axes, groups: pd.DataFrame, column: str) -> None:
    (label, factor), variants = _BY_AGE[column], list(groups.groupby("variant", sort=False))
    names, width = variants[0][1].group.map(style.shorten), 0.8 / len(variants)
    for number, (_, rows) in enumerate(variants):
        places = np.arange(len(names)) - 0.4 + (number + 0.5) * width
        axes.bar(places, factor * rows[column], width, color=style.line_style(number)["color"])
    axes.set_xticks(range(len(names)), list(names), rotation=45 * (len(names) > 9))
    axes.grid(axis="x", visible=False)
    style.use_counts(axes, label, 1.08 * factor * groups[column].max())


def _draw_sweep(axes: Axes, summary: pd.DataFrame, column: str, legend: bool) -> None:
    # What is left of a variant's name without the first swept value tells its line.
    first = summary.parameter_1.iloc[0]
    rest = [
        ", ".join(part for part in name.split(", ") if not part.startswith(f"{first}="))
        for name in summary.variant
    ]
    groups = list(summary.groupby(pd.Series(rest, summary.index), sort=False))
    for number, (name, rows) in enumerate(groups):
        rows = rows.sort_values("value_1")
        look = style.line_style(number) if len(groups) > 1 else {"color": style.INK}
        axes.plot(rows.value_1, rows[column], marker="o", markersize=4, label=f" {name}", **look)
    axes.set(xlabel=first, xmargin=0.04)
    style.use_counts(axes, column.replace("_", " ").capitalize(), 1.1 * summary[column].max())
    axes.set_ylim(bottom=min(0, 1.1 * summary[column].fillna(0).min()))
    if legend and 1 < len(groups) <= _MOST_NAMED:
        style.add_legend(axes)
