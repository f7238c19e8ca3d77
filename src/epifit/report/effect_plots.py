"""The plot of R and the cases around each measure."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from epifit.report import style
from epifit.report.region_view import RegionView
from epifit.report.style import BLUE, GREY, INK, PALE, RED

_NOTE = "Bands are 95% intervals. R is dated by infection, and the cases by report."


def draw_effects(region: RegionView) -> Figure | None:
    if (curves := region.rows("effect_curves")).empty:
        return None
    figure, (above, below) = region.figure("before and after each measure", 2, _NOTE)
    scale, unit = region.per_date("cases")
    series, half = region.rows("series"), pd.Timedelta(days=(region.counts.step - 1) / 2)
    series = series[series.date.between(curves.date.min(), curves.date.max() + half)]
    width = 0.9 * region.counts.step
    handles: dict[str, Any] = {
        "reported": below.bar(series.date - half, series.repaired_cases, width, color=PALE)
    }
    effect: Any
    drawn = None  # the last day that has its R
    for number, effect in enumerate(region.rows("effects").dropna(subset="reduction").itertuples()):
        of_measure = curves[curves.intervention_date == effect.date].set_index("date")
        shown = {
            "fitted": (below, scale, BLUE, of_measure[of_measure.quantity == "cases"]),
            "had R stayed as before": (
                below,
                scale,
                RED,
                of_measure[of_measure.quantity == "cases without"][effect.date :],
            ),
            "R": (above, 1, INK, of_measure[of_measure.quantity == "R"][drawn : effect.last_date]),
        }
        drawn = effect.last_date
        for label, (axes, times, colour, rows) in shown.items():
            (handles[label],) = axes.plot(rows.index, times * rows.value, color=colour)
            band = times * rows.lower, times * rows.upper
            axes.fill_between(rows.index, *band, color=colour, alpha=0.15, linewidth=0)
        for axes in (above, below):
            axes.axvline(effect.date, color=GREY, linestyle="--", linewidth=1)
        name, place = " " + style.shorten(effect.name, 24), above.get_xaxis_transform()
        above.text(
            effect.date, 0.98 - 0.09 * (number % 3), name, transform=place, va="top", color=GREY
        )
    above.axhline(1, color=GREY, linewidth=0.8)
    highest = curves.groupby("quantity").upper.max()
    style.use_counts(above, "R", max(1.15 * highest["R"], 2))
    top = max(series.repaired_cases.max(), scale * highest["cases"])
    style.use_counts(below, unit, 1.1 * top, band=scale * highest["cases without"])
    for label, handle in handles.items():
        handle.set_label(label)
    style.add_legend(above, list(handles.values()))
    return figure
