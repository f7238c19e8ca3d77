"""The plots of what is still to come: late reports, the next weeks and the peak."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.forecasting.origins import weekly_totals
from epifit.report import style
from epifit.report.region_view import RegionView
from epifit.report.style import BLUE, INK, PALE, RED

_WEEKS_SHOWN, _ORIGINS_SHOWN = 14, 30


def draw_forecast(region: RegionView) -> Figure | None:
    ensemble = region.rows("forecast", model="ensemble")
    targets = [target for target in region.targets if (ensemble.target == target).any()]
    if not targets:
        return None
    origin, step = ensemble.origin_date.iloc[0], region.counts.step
    note = f"Each {step.block.noun} is dated by its last day."
    figure, panels = region.figure(f"forecast from {origin:%-d %b %Y}", len(targets), note)
    for axes, target in zip(panels, targets, strict=True):
        totals = region.blocks(origin, target)[: ensemble.target_end_date.max()]
        past, later = totals[:origin].tail(_WEEKS_SHOWN), totals[totals.index > origin]
        axes.plot(past, "o-", color=INK, markersize=3.5, linewidth=1, label="reported")
        seen = [*past, *later]
        if len(late := region.rows("nowcast", target=target)):
            lower, expected, upper = (
                weekly_totals(
                    late[late["quantile"] == level].value.to_numpy(),
                    step,
                    region.counts.is_level(0, target),
                )
                for level in (0.025, 0.5, 0.975)
            )
            ends = late.date.to_numpy("datetime64[D]")[-1] - 7 * np.arange(len(expected))[::-1]
            axes.plot(ends, expected, "--", color=style.ORANGE, label="with late reports")
            axes.fill_between(ends, lower, upper, color=style.ORANGE, alpha=0.2, linewidth=0)
            seen += list(upper)
        fan = ensemble[ensemble.target == target].pivot(
            index="target_end_date", columns="quantile", values="value"
        )
        for low, high, alpha, label in ((0.025, 0.975, 0.16, "95%"), (0.25, 0.75, 0.36, "50%")):
            draw, width = (axes.fill_between, 0) if len(fan) > 1 else (axes.vlines, 12)
            draw(fan.index, fan[low], fan[high], color=BLUE, alpha=alpha, lw=width, label=label)
        axes.plot(fan.index, fan[0.5], "o-", color=BLUE, markersize=3.5, label="ensemble median")
        if len(later):
            axes.plot(later, "D", color=RED, markersize=4.5, label="what happened")
        top = 1.08 * np.nanmax([*seen, fan[0.5].max()])
        style.use_counts(axes, region.per_block(target), top, band=fan[0.975].max())
    style.add_legend(panels[0])
    return figure


def draw_issued(region: RegionView) -> Figure | None:
    scores = region.rows("issued_scores")
    if not (targets := [target for target in region.targets if (scores.target == target).any()]):
        return None
    block = region.counts.step.block.noun
    note = f"Bars are the 95% ranges for one {block} ahead."
    figure, panels = region.figure("past forecasts, as they were issued", len(targets), note)
    for axes, target in zip(panels, targets, strict=True):
        own = scores[scores.target == target]
        own = own[own.origin_date.isin(np.sort(own.origin_date.unique())[-_ORIGINS_SHOWN:])]
        came = own.groupby("target_end_date")["observed"].first()
        before = region.blocks(own.origin_date.min(), target)[: own.origin_date.min()].tail(4)
        axes.plot(
            pd.concat([before, came]), "o-", color=INK, ms=3.5, lw=1, label="what came", zorder=3
        )
        for number, (_, fan) in enumerate(own.groupby("origin_date")):
            label = None if number else "medians"
            axes.plot(fan.target_end_date, fan["median"], ".-", color=BLUE, lw=0.9, label=label)
        first = own[own.horizon == 1]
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
        top = 1.08 * np.nanmax([*before, *came, *own["median"]])
        style.use_counts(axes, region.per_block(target), top, band=first.upper.max())
        axes.set_xmargin(0.03)
    style.add_legend(panels[0])
    return figure


def draw_nowcast(region: RegionView) -> Figure | None:
    rows = region.rows("nowcast", target="cases")
    if rows.empty:
        return None
    figure, (axes, below) = style.new_figure(
        f"{style.shorten(region.name, 60)}: late reports", f"{region.credit.line}.", 2, shared=False
    )
    fan, step = rows.pivot(index="date", columns="quantile", values="value"), region.counts.step
    series = region.rows("series").set_index("date").new_cases
    series, so_far = (
        series[series.index > fan.index[0] - pd.Timedelta(days=7 * step)],
        rows.groupby("date").reported.first(),
    )
    axes.bar(series.index, series, 0.8 * step, color=PALE, label="reported")
    to_come = (fan[0.5] - so_far).clip(lower=0)
    axes.bar(
        fan.index,
        to_come,
        0.8 * step,
        bottom=so_far,
        color=style.ORANGE,
        alpha=0.6,
        label="still to come",
    )
    axes.vlines(fan.index, fan[0.025], fan[0.975], color=INK, linewidth=0.8, label="95%")
    axes.plot(fan.index, fan[0.5], "o", color=INK, markersize=3, label="expected")
    style.use_dates(axes)
    style.use_counts(axes, region.per_date("cases")[1], 1.08 * max(series.max(), fan[0.975].max()))
    style.add_legend(axes)
    delays = region.rows("delays", target="cases")
    below.plot(delays.delay_days, 100 * delays.share_reported, "o-", color=BLUE, markersize=3)
    below.set(
        xlabel="Days after the date",
        ylabel="Usually reported, %",
        ylim=(0, 108 * max(delays.share_reported.max(), 1)),
    )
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
