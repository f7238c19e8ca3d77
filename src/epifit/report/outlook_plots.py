"""The plots of the peak, and of past forecasts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.report import style
from epifit.report.region_view import RegionView
from epifit.report.style import BLUE, INK, RED

_ORIGINS_SHOWN = 30


def draw_issued(region: RegionView) -> Figure | None:
    scores = region.rows("issued_scores")
    if not (targets := [target for target in region.targets if (scores.target == target).any()]):
        return None
    block = region.counts.step.block.noun
    note = f"Bars are the 95% ranges for one {block} ahead."
    figure, panels = region.figure("past forecasts, as they were issued", len(targets), note)
    for axes, target in zip(panels, targets, strict=True):
        issued = scores[scores.target == target]
        issued = issued[
            issued.origin_date.isin(np.sort(issued.origin_date.unique())[-_ORIGINS_SHOWN:])
        ]
        came = issued.groupby("target_end_date")["observed"].first()
        before = region.blocks(issued.origin_date.min(), target)[: issued.origin_date.min()].tail(4)
        axes.plot(
            pd.concat([before, came]), "o-", color=INK, ms=3.5, lw=1, label="what came", zorder=3
        )
        for number, (_, fan) in enumerate(issued.groupby("origin_date")):
            label = None if number else "medians"
            axes.plot(fan.target_end_date, fan["median"], ".-", color=BLUE, lw=0.9, label=label)
        first = issued[issued.horizon == 1]
        for held, colour, label in ((True, BLUE, "range held"), (False, RED, "range missed")):
            if len(bars := first[first.covered == held]):
                axes.vlines(
                    bars.target_end_date,
                    bars.lower,
                    bars.upper,
                    colour,
                    lw=6,
                    alpha=0.3,
                    label=label,
                )
        top = 1.08 * np.nanmax([*before, *came, *issued["median"]])
        style.use_counts(axes, region.per_block(target), top, band=first.upper.max())
        axes.set_xmargin(0.03)
    style.add_legend(panels[0])
    return figure


def draw_peak(region: RegionView) -> Figure | None:
    """Draw the wave's peak, which is also the season's where there is one."""
    wave, season = region.rows("wave_forecast"), region.rows("peak_forecast", quantity="height")
    if len(wave):
        origin, fan = (
            wave.origin_date.iloc[0],
            wave.pivot(index="quantile", columns="quantity", values="value"),
        )
        dates, height = origin + pd.to_timedelta(fan.peak_days, "D"), fan.peak_height
    elif len(season):
        origin, weeks = season.origin_date.iloc[0], region.rows("peak_forecast", quantity="week")
        height = season.set_index(season.level.astype(float)).value
        reached = np.searchsorted(weeks.value.cumsum() / weeks.value.sum(), height.index)
        dates = pd.Series(pd.to_datetime(weeks.level).to_numpy()[reached], height.index)
    else:
        return None
    subject = f"the {'season' if len(season) else 'wave'}'s peak, as of {origin:%-d %b %Y}"
    figure, (axes,) = region.figure(
        subject, note="Boxes span the ranges of its date and its height."
    )
    half = pd.Timedelta(days=region.counts.step.block / 2)
    totals = region.blocks(origin)[min(dates.min(), origin) - 40 * half : max(dates.max(), origin)]
    axes.plot(totals[:origin], "o-", color=INK, markersize=3, linewidth=1, label="reported")
    if len(later := totals[totals.index > origin]):
        axes.plot(later, "D", color=RED, markersize=3, label="what happened")
    for low, high, alpha, label in ((0.025, 0.975, 0.14, "95%"), (0.25, 0.75, 0.3, "50%")):
        span = [dates[low] - half, dates[high] + half]
        axes.fill_between(span, height[low], height[high], color=BLUE, alpha=alpha, label=label)
    axes.plot(dates[0.5], height[0.5], "v", color=BLUE, markersize=9, label="peak, median")
    style.use_counts(
        axes, region.per_block(), 1.1 * np.fmax(totals.max(), height[0.5]), band=height[0.975]
    )
    style.add_legend(axes)
    return figure
