"""The plots of a backtest."""

from pathlib import Path

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from epifit.report import style
from epifit.report.credit import Credit
from epifit.report.results import Results
from epifit.settings.analysis import Analysis

_NOTE = "Below 1 beats the baseline. Dotted lines mark the coverage to aim at."


def draw_scores(tables: Path, analysis: Analysis, credit: Credit, folder: Path) -> None:
    results = Results(tables)
    folder.mkdir(parents=True)
    scores = results["scores"]
    if scores.empty or not analysis.plots:
        return
    scores = scores[scores.horizon != "all"].astype({"horizon": int})
    for stem, subject, table, across in (
        ("scores-by-horizon", "by weeks ahead", scores, "horizon"),
        ("scores-over-time", "by forecast date", results["scores_by_origin"], "origin_date"),
    ):
        targets = list(table.target.unique())
        figure, axes = style.new_figure(
            f"Backtest {subject}", f"{credit.line}. {_NOTE}", 3, len(targets)
        )
        for column, target in enumerate(targets):
            panels = axes[column :: len(targets)]
            noun = credit.noun if target == "cases" else target
            _draw_target(panels, table[table.target == target], across, noun)
        handles, labels = axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside right center")
        style.save(figure, folder / stem, analysis.plot_format)


def _draw_target(panels: list[Axes], table: pd.DataFrame, across: str, noun: str) -> None:
    few = table[across].nunique() < 15
    for number, (model, rows) in enumerate(table.groupby("model", sort=False)):
        look = (
            {"color": style.GREY, "linestyle": "--"}
            if model == "baseline"
            else style.line_style(number)
        )
        width = 2.0 if model == "ensemble" else 1.0
        for axes, column in zip(
            panels, ("relative_wis", "coverage_50", "coverage_95"), strict=True
        ):
            axes.plot(
                rows[across],
                rows[column],
                marker="o" * few or None,
                markersize=3,
                linewidth=width,
                label=model,
                **look,
            )
    panels[0].set(title=noun.capitalize(), ylabel="Relative WIS")
    panels[0].set_ylim(0, min(max(1.1 * table.relative_wis.fillna(0).max(), 1.2), 3))
    for axes, share in zip(panels[1:], (0.5, 0.95), strict=True):
        axes.axhline(share, color=style.INK, linestyle=":", linewidth=1)
        axes.set(ylabel=f"In the {share:.0%} interval", ylim=(0, 1.03))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if across == "horizon":
        panels[-1].set(xlabel="Weeks ahead", xmargin=0.05)
        panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, min_n_ticks=1))
    else:
        style.use_dates(panels[-1], 5)
