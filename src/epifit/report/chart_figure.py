"""Draw described charts with Matplotlib, a panel each."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.report import style
from epifit.report.charts import Chart, Layer
from epifit.report.region_view import RegionView

_COLOURS = {
    "blue": style.BLUE, "red": style.RED, "green": style.GREEN, "orange": style.ORANGE,
    "purple": style.PURPLE, "sky": style.SKY, "ink": style.INK, "soft": style.GREY,
    "faint": style.PALE,
}  # fmt: skip
_LINES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.9},
    "thin": {"linewidth": 1},
    "dashed": {"linewidth": 1.2, "linestyle": (0, (4, 3))},
    "dots": {"marker": "o", "linestyle": "none", "zorder": 3},
    "marks": {"marker": "|", "linestyle": "none", "markersize": 7, "markeredgewidth": 1.5},
}


def draw_charts(charts: list[Chart], region: RegionView) -> Figure:
    title = charts[0].title[0].lower() + charts[0].title[1:]
    figure, panels = region.figure(title, len(charts), charts[0].note)
    legend: dict[str, Any] = {}
    for axes, chart in zip(panels, charts, strict=True):
        legend |= draw_chart(axes, chart)
    style.add_legend(panels[0], list(legend.values()))
    return figure


def draw_chart(axes: Axes, chart: Chart) -> dict[str, Any]:
    """Return what the legend shows, by its label."""
    drawn = [(layer, _draw_layer(axes, layer)) for layer in chart.layers]
    if chart.rule:
        axes.axhline(chart.rule, color=style.INK, linewidth=0.8)
    if chart.edge is not None and not chart.levels:
        axes.axvline(chart.edge, color=style.GREY, linewidth=0.8)
    curves = [layer.y for layer in chart.layers if layer.look != "bars"] or [chart.layers[0].y]
    others = [layer.bands[0][1] if layer.bands else layer.y for layer in chart.layers]
    top = 1.1 * np.fmax.reduce(
        np.concatenate([*curves, [2 * (chart.rule or 0)], [v for _, v in chart.levels]])
    )
    style.use_counts(axes, chart.unit, top, chart.log, np.fmax.reduce(np.concatenate(others)))
    for label, value in chart.levels:
        axes.axhspan(value, axes.get_ylim()[1], color=style.RED, alpha=0.06, linewidth=0)
        place = axes.get_yaxis_transform()
        axes.text(0.99, value, label, transform=place, ha="right", va="bottom", color=style.GREY)
    if chart.levels:
        axes.xaxis.set_major_formatter(dates.DateFormatter("%b"))
    return {layer.label: handle for layer, handle in drawn if not layer.named}


def _draw_layer(axes: Axes, layer: Layer) -> Any:
    """Matplotlib too counts days from 1970."""
    x, y, look = layer.x, layer.y, dict[str, Any](color=_COLOURS[layer.tone], label=layer.label)
    for number, band in enumerate(layer.bands):
        draw, width = (axes.fill_between, 0) if len(x) > 1 else (axes.vlines, 12)
        draw(x, *band, color=look["color"], alpha=0.17 + 0.1 * number, lw=width)
    if layer.look == "bars":
        half = np.diff(x).min() / 2 if len(x) > 1 else 0.5
        edges, heights = np.append(x - half, x[-1] + half), np.append(np.nan_to_num(y), 0)
        return axes.fill_between(edges, heights, step="post", linewidth=0, **look)
    if layer.look == "marks":
        y, look["transform"] = np.full(len(x), 0.97), axes.get_xaxis_transform()
    elif layer.look == "dots" or len(x) == 1:
        look |= {"markersize": 2 if len(x) > 60 else 4} | _LINES["dots"]
    if layer.named and np.isfinite(y).any():
        top = np.nanargmax(y)
        axes.text(
            x[top], y[top], layer.label, ha="center", va="bottom", size=7, color=look["color"]
        )
    return axes.plot(x, y, **(_LINES[layer.look] | look))[0]
