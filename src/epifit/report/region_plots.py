"""The plots of one region."""

import logging
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.assumptions import assume
from epifit.files import slugs
from epifit.observations.panel import Panel
from epifit.report import style
from epifit.report.chart_figure import draw_chart, draw_charts
from epifit.report.charts import CHARTS, Chart, Subject
from epifit.report.credit import Credit
from epifit.report.effect_plots import draw_effects
from epifit.report.outlook_plots import draw_issued, draw_peak
from epifit.report.plot_data import gather
from epifit.report.region_view import RegionView
from epifit.report.results import Results
from epifit.report.style import BLUE, GREY, RED
from epifit.settings.analysis import Analysis

_LOG_RANGE = 30  # of the peak over a usual day, beyond which a log scale shows more


def draw_regions(
    tables: Path, counts: Panel, analysis: Analysis, credit: Credit, share: slice, folder: Path
) -> None:
    """Draw a share of the largest regions' plots, as <region>.<kind>.<format>."""
    ranked = Results(tables).by_size()
    # Dealt kind by kind, since some kinds take longer.
    wanted = list(product(PLOTS, ranked[: analysis.plots]))[share]
    results, stems = Results(tables, [name for _, name in wanted]), slugs(ranked)
    rows = {region.name: row for row, region in enumerate(counts.regions)}
    for kind, name in wanted:
        try:
            if figure := draw_region(kind, results, counts.take([rows[name]]), analysis, credit):
                style.save(figure, folder / f"{stems[name]}.{kind}", analysis.plot_format)
                style.recycle(figure)
        except Exception:  # one odd region must not cost the others their report
            logging.getLogger("epifit").exception("cannot draw %s of %r", kind, name)


def draw_region(
    kind: str, results: Results, counts: Panel, analysis: Analysis, credit: Credit
) -> Figure | None:
    """`counts` hold that one region."""
    figure = PLOTS[kind](RegionView(counts.regions[0].name, results, counts, analysis, credit))
    if figure and kind != "nowcast":  # its panels have axes of their own
        style.set_margins(figure)
    return figure


def _describe(kind: str, region: RegionView) -> list[Chart]:
    smoothed = assume(region.analysis).smooth_over(region.counts.step)
    subject = Subject(region.rows("regions").iloc[0], region.credit.noun, smoothed)
    return list(CHARTS[kind](subject, gather(kind, region)))


def _draw_described(kind: str, region: RegionView) -> Figure | None:
    return draw_charts(charts, region) if (charts := _describe(kind, region)) else None


def _draw_nowcast(region: RegionView) -> Figure | None:
    if not (charts := _describe("nowcast", region)):
        return None
    title = f"{style.shorten(region.name, 60)}: late reports"
    note = f"{region.credit.line}. {charts[0].note}"
    figure, (axes, below) = style.new_figure(title, note, 2, shared=False)
    style.use_dates(axes)
    style.add_legend(axes, list(draw_chart(axes, charts[0]).values()))
    delays = region.rows("delays", target="cases")
    below.plot(delays.delay_days, 100 * delays.share_reported, "o-", color=BLUE, markersize=3)
    below.set(
        xlabel="Days after the date",
        ylabel="Usually reported, %",
        ylim=(0, 108 * max(delays.share_reported.max(), 1)),
    )
    return figure


def _draw_growth(region: RegionView) -> Figure | None:
    growth = region.rows("growth").dropna(subset="ratio")
    if growth.empty:
        return None
    figure, (axes,) = region.figure(
        "growth from one day to the next", note="Above 1, counts are rising."
    )
    mean = growth.ratio.mean()
    axes.axhline(1, color=GREY, linewidth=1)
    axes.plot(growth.date, growth.ratio, ".", color=BLUE, markersize=4, label="growth ratio")
    axes.axhline(mean, color=RED, linestyle="--", linewidth=1.2, label=f"mean, {mean:.3f}")
    axes.set_ylabel("I(t+1) / I(t), a day")
    style.add_legend(axes)
    return figure


def _draw_fit(region: RegionView) -> Figure | None:
    if figure := _draw_described("fit", region):
        last = region.rows("fitted").date.max()
        _mark_waves(figure.axes[0], region.results.waves_of(region.name), last)
    return figure


def _mark_waves(axes: Axes, waves: pd.DataFrame, last: pd.Timestamp) -> None:
    """Shade every other wave, and number each at the top."""
    wave: Any
    for wave in waves.itertuples() if len(waves) > 1 else ():
        end: Any = min(wave.end_date, last) if pd.notna(wave.end_date) else last
        if wave.wave % 2:
            axes.axvspan(wave.start_date, end, color="#f2f2f2", linewidth=0, zorder=0)
        middle = wave.start_date + (end - wave.start_date) / 2
        place = axes.get_xaxis_transform()
        axes.text(middle, 0.99, wave.wave, transform=place, ha="center", va="top", color=GREY)


def _draw_compartments(region: RegionView) -> Figure | None:
    states = region.rows("compartments")
    if states.empty:
        return None
    models = list(states.model.unique())
    model = region.best.model if region.best.model in models else models[0]
    note = "Unless reporting is set, these count only people whose infection would be reported."
    figure, (axes,) = region.figure(f"compartments of {model}", note=note)
    states = states[states.model == model]
    for number, (name, rows) in enumerate(states.groupby("compartment", sort=False)):
        axes.plot(rows.date, rows.people, label=f" {name}", **style.line_style(number))
    peaks = states.groupby("compartment").people.max()
    place = region.counts.regions[0]
    label = "People" if place.unit == "count" else f"People per {place.rate_per or 1e5:,.0f}"
    style.use_counts(axes, label, 1.05 * peaks.max(), peaks.max() > _LOG_RANGE * peaks.min())
    axes.axvline(region.rows("series").date.iloc[-1], color=GREY, linewidth=0.8)
    style.add_legend(axes)
    return figure


PLOTS: dict[str, Callable[[RegionView], Figure | None]] = {
    **{kind: partial(_draw_described, kind) for kind in ("counts", "rt", "forecast")},
    "growth": _draw_growth,
    "fit": _draw_fit,
    "compartments": _draw_compartments,
    "nowcast": _draw_nowcast,
    "peak": draw_peak,
    **{kind: partial(_draw_described, kind) for kind in ("alerts", "seasons")},
    "issued": draw_issued,
    "effects": draw_effects,
}
