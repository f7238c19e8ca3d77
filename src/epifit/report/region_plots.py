"""The plots of one region."""

import logging
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.files import slugs
from epifit.observations.panel import Panel
from epifit.report import style
from epifit.report.chart_data import spread_batches
from epifit.report.credit import Credit
from epifit.report.effect_plots import draw_effects
from epifit.report.outlook_plots import draw_forecast, draw_issued, draw_nowcast, draw_peak
from epifit.report.region_view import RegionView
from epifit.report.results import Results
from epifit.report.severity_plots import draw_alerts, draw_seasons
from epifit.report.style import BLUE, GREY, INK, ORANGE, PALE, RED
from epifit.settings.analysis import Analysis

_MARKS = {"correction": ("v", RED), "backlog": ("^", ORANGE), "lump": ("|", style.GREEN)}
_LOG_RANGE = 30  # of the peak over a usual day, beyond which a log scale shows more


def draw_regions(
    tables: Path, counts: Panel, analysis: Analysis, credit: Credit, share: slice, folder: Path
) -> None:
    """Draw a share of the largest regions' plots, as <region>.<kind>.<format>."""
    ranked = Results(tables).by_size()
    # Dealt kind by kind, since some kinds take longer.
    wanted = list(product(_PLOTS, ranked[: analysis.plots]))[share]
    results, stems = Results(tables, [name for _, name in wanted]), slugs(ranked)
    rows = {region.name: row for row, region in enumerate(counts.regions)}
    for kind, name in wanted:
        region = RegionView(name, results, counts.take([rows[name]]), analysis, credit)
        try:
            if figure := _PLOTS[kind](region):
                if kind != "nowcast":  # its panels have axes of their own
                    style.set_margins(figure)
                style.save(figure, folder / f"{stems[name]}.{kind}", analysis.plot_format)
        except Exception:  # one odd region must not cost the others their report
            logging.getLogger("epifit").exception("cannot draw %s of %r", kind, name)


def _needs_log(values: pd.Series) -> bool:
    usual = values[values > 0].median()
    return bool(values.max() > _LOG_RANGE * max(usual, 1))


def _draw_counts(region: RegionView) -> Figure:
    figure, panels = region.figure("as reported", len(region.targets))
    series, half = region.rows("series"), pd.Timedelta(days=region.counts.step / 2)
    edges = [*(series.date - half), series.date.iloc[-1] + half]
    legend: dict[object, Any] = {}
    for axes, target in zip(panels, region.targets, strict=True):
        scale, unit = region.per_date(target)
        reported, smooth = series[f"new_{target}"], scale * series[f"smooth_{target}"]
        bars = spread_batches(reported.to_numpy(), series[f"repaired_{target}"].to_numpy())
        spread = ", batches spread" * bool((abs(bars - reported) > 0).any())
        axes.stairs(np.nan_to_num(bars), edges, fill=True, color=PALE, label=f"as reported{spread}")
        label = region.average if region.span > 1 else "after repair"
        axes.plot(series.date, smooth, color=BLUE, label=label)
        top = 1.12 * max(series[f"repaired_{target}"].max(), smooth.max())
        style.use_counts(axes, unit, top, _needs_log(smooth), 1.07 * np.nan_to_num(bars).max())
        notes = region.rows("data_notes", target=target)
        notes = notes[notes.date >= series.date.iloc[0]]
        for kind, marked in notes.groupby("kind"):
            marker, colour = _MARKS.get(str(kind), ("x", INK))
            axes.plot(
                marked.date, [0.97] * len(marked), marker, color=colour, markersize=5,
                label=f"repair: {kind}", transform=axes.get_xaxis_transform(),
            )  # fmt: skip
        legend |= {handle.get_label(): handle for handle in axes.get_legend_handles_labels()[0]}
    style.add_legend(panels[0], list(legend.values()))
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
    if (best := region.best) is None:
        return None
    fitted, series = region.rows("fitted"), region.rows("series")
    targets = [target for target in region.targets if (fitted.target == target).any()]
    note = "The band is the best model's 95% interval; right of the line there are no data."
    figure, panels = region.figure("models fitted to the data", len(targets), note)
    for axes, target in zip(panels, targets, strict=True):
        scale, unit = region.per_date(target)
        # A trailing mean belongs to the middle of its days, which is where the curves are.
        covered = region.span * region.counts.step
        middle = series.date - pd.Timedelta(days=(covered - 1) / 2)
        data = scale * series[f"smooth_{target}"]
        label = f"data, centred {region.average}" if region.span > 1 else "data"
        if region.counts.kind == "active" and target == "cases":  # a mean would flatten the peak
            middle, data, label = series.date, series.repaired_cases, "data"
        elif region.counts.step.is_coarse:
            middle = series.date - pd.Timedelta(days=region.counts.step / 2)
            data, label = series[f"repaired_{target}"], "data"
        axes.plot(
            middle,
            data,
            "o",
            color=INK,
            markersize=2 if len(data) > 60 else 3.5,
            label=label,
            zorder=3,
        )
        top, highest = 1.15 * data.max(), 0.0
        for number, (model, curve) in enumerate(
            fitted[fitted.target == target].groupby("model", sort=False)
        ):
            look, chosen = style.line_style(number), model == best.model
            label = f"{model} (best)" if chosen else str(model)
            if number % 2 and not chosen:  # sir and seir often coincide
                look["linestyle"] = (0, (4, 4))
            axes.plot(
                curve.date, scale * curve.value, lw=2.2 if chosen else 1.2, label=label, **look
            )
            if chosen:
                band = scale * curve.lower, scale * curve.upper
                axes.fill_between(curve.date, *band, color=look["color"], alpha=0.18, linewidth=0)
                highest = np.fmax(band[1].max(), scale * curve.value.max())
                peak = curve[curve.date == best.peak_date]
                if target == "cases" and len(peak) and best.peak_status != "unconfirmed":
                    label = f"peak, {best.peak_date:%-d %b %Y}"
                    axes.plot(
                        peak.date,
                        scale * peak.value,
                        "v",
                        color=INK,
                        markersize=9,
                        markerfacecolor="white",
                        label=label,
                        zorder=4,
                    )
        axes.axvline(series.date.iloc[-1], color=GREY, linewidth=0.8)
        style.use_counts(axes, unit, top, _needs_log(data), highest)
    _mark_waves(panels[0], region.results.waves_of(region.name), fitted.date.max())
    style.add_legend(panels[0])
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
    own = region.counts.regions[0]
    label = "People" if own.unit == "count" else f"People per {own.rate_per or 1e5:,.0f}"
    style.use_counts(axes, label, 1.05 * peaks.max(), peaks.max() > _LOG_RANGE * peaks.min())
    axes.axvline(region.rows("series").date.iloc[-1], color=GREY, linewidth=0.8)
    style.add_legend(axes)
    return figure


def _draw_rt(region: RegionView) -> Figure | None:
    renewal, cori = (region.rows("rt", method=method) for method in ("renewal", "cori"))
    curves = region.rows("fitted", target="R")
    curves = curves[curves.date <= region.rows("series").date.iloc[-1]]
    if renewal.rt.isna().all() and curves.empty:
        return None
    note = "Bands are 95% intervals. Cori's Rt lags the others."
    figure, (axes,) = region.figure("reproduction number", note=note if len(cori) else "")
    axes.axhline(1, color=INK, linewidth=0.8)
    if renewal.rt.notna().any():
        axes.fill_between(
            renewal.date, renewal.lower, renewal.upper, color=GREY, alpha=0.25, linewidth=0
        )
        thin = renewal.warnings == "little_data"
        axes.plot(renewal.date, renewal.rt.mask(thin), color=INK, linewidth=1.4, label="renewal")
        if thin.any():
            late = renewal.rt.where(thin | thin.shift(-1, fill_value=False))
            axes.plot(renewal.date, late, "--", color=INK, linewidth=1, label="on little data")
        axes.plot(cori.date, cori.rt, ":", color=GREY, linewidth=1.2, label="cori")
    shown, own = [renewal.rt, renewal.upper], region.rows("regions").iloc[0]
    if pd.notna(own.R0_from):
        axes.hlines(own.R0, own.R0_from, own.R0_to, color=ORANGE, lw=3, label=f"R0, {own.R0:.2f}")
        shown.append(pd.Series([own.R0]))
    for number, model in enumerate(region.rows("fitted").model.unique()):
        curve, look = curves[curves.model == model], style.line_style(number)
        if len(curve) and model in ("seir-waves", region.best.model):
            axes.plot(curve.date, curve.value, label=model, **look)
            axes.fill_between(
                curve.date, curve.lower, curve.upper, color=look["color"], alpha=0.2, linewidth=0
            )
            shown += [curve.value, curve.upper]
    style.use_counts(axes, "R", 2, band=np.fmax.reduce(np.concatenate(shown)))
    style.add_legend(axes)
    return figure


_PLOTS = {
    "counts": _draw_counts,
    "growth": _draw_growth,
    "fit": _draw_fit,
    "compartments": _draw_compartments,
    "rt": _draw_rt,
    "forecast": draw_forecast,
    "nowcast": draw_nowcast,
    "peak": draw_peak,
    "alerts": draw_alerts,
    "seasons": draw_seasons,
    "issued": draw_issued,
    "effects": draw_effects,
}
