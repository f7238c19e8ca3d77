"""Move reported counts to the days that they belong to. Totals are kept, and no day is negative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from epifit.arrays import Array, find_runs, or_zero
from epifit.observations.periods import Period
from epifit.series.gaps import find_carried

_QUIET_SHARE = 0.1  # of the level nearby; a day below it had no real report
_CHANCE = 1e-5  # a batch must be less likely than this under daily reporting
_LONGEST_BATCH_DAYS = 92
_RATE_DUE = 5  # a day; from this rate on, zeros at the end are no chance
_BACKLOG_TIMES, _LEAST_BACKLOG = 2.5, 20  # of the reports nearby; cases
_WEEKLY_BACKLOG_TIMES = 5.0  # a week can hold a real wave's top
_REACH_DAYS = 28  # corrections and backlogs go back at least this far
_LARGEST_SHIFT = 0.2  # and further, until they change no day by more than this share


@dataclass
class Repaired:
    values: Array  # NaN where unknown
    step: Period
    notes: list[tuple[int, str, str]] = field(default_factory=list)  # position, kind, detail
    opening: int | None = None  # a first report that holds earlier days; no estimate uses it
    spans: Array = field(init=False)  # how many dates the report on each date covers
    reports: Array = field(init=False)  # its count as it came; NaN where that says nothing

    def __post_init__(self) -> None:
        self.spans = np.ones(len(self.values), int)
        self.reports = np.where(self.values >= 0, self.values, np.nan)


def repair(
    reported: Array,
    step: int = 1,
    cumulative: bool = False,
    missing: str | None = None,
    backlogs: Sequence[int] = (),
) -> Repaired:
    """Repair new counts. `cumulative` says that they are differences of published totals.

    `backlogs` are the positions that the user knows to hold old counts.
    """
    series = Repaired(reported.astype(float), Period(step))
    carried = find_carried(series.values, step, "carried" if cumulative else missing)
    series.values[carried] = 0
    _find_opening(series, carried, cumulative)
    values, opening = series.values, 0.0
    if series.opening is not None:
        opening, values[series.opening] = values[series.opening], np.nan
    debt = _absorb_corrections(series)
    if debt > opening:
        values *= max(1 - (debt - opening) / max(np.nansum(values), 1e-9), 0)
    _drop_unreported(series)
    _spread_batches(series, carried)
    _spread_backlogs(series, backlogs)
    _follow_trend(series)
    if series.opening is not None:
        values[series.opening] = max(opening - debt, 0)
    series.notes.sort()
    return series


def _find_opening(series: Repaired, carried: Array, cumulative: bool) -> None:
    values = series.values
    first = int(np.argmax(values > 0))
    # Where every report covers several days, so does the first, but nobody says how many.
    reports = np.flatnonzero(~carried[first:])[:3]
    if len(reports) > 1 and np.diff(reports).min() > 1 and np.isnan(values[:first]).all():
        _mark_opening(series, first)
        return
    if not cumulative:
        return
    later = values[first + 1 : first + 1 + max(14 // series.step, 2)]
    later = later[~np.isnan(later)]
    if not len(later) or not values[first] >= 10:
        return
    # After known zeros, a burst may be a real cluster, so more is asked of it.
    times = 2 if np.isnan(values[:first]).all() else 5
    if values[first] > times * max(later.max(), 1):
        _mark_opening(series, first)


def _mark_opening(series: Repaired, first: int) -> None:
    series.opening, series.reports[first] = first, np.nan
    detail = f"the first report, {series.values[first]:,.0f}, holds earlier days; estimates skip it"
    series.notes.append((first, "opening", detail))


def _absorb_corrections(series: Repaired) -> float:
    """Replace each negative count by a usual one, and take the difference from earlier days.

    Returns what the earlier days could not give.
    """
    values, week = series.values, series.step.a_week
    debt = 0.0
    for day in np.flatnonzero(values < 0).tolist():
        fall = -values[day]
        before = or_zero(values[max(day - 3 * week, day % week) : day : week])
        usual = float(median(before)) if len(before) else 0.0
        values[day] = 0
        detail = f"the total fell by {fall:,.0f}"
        if _cancel_spike(values, day, fall, max(week, 2)):
            series.notes.append((day, "correction", f"{detail}, which undoes a spike next to it"))
            continue
        history = float(np.nansum(values[:day]))
        if history >= 2 * (fall + usual):
            values[day] = usual
        reach = _shift(series, day, -min(fall + values[day], history))
        if fall > history + 1e-6:
            debt += fall - history
            detail += ", more than the earlier days hold; the rest is taken from the other days"
        else:
            detail += f"; taken from the {series.step.count(reach)} before"
        series.notes.append((day, "correction", detail))
    return debt


def _cancel_spike(values: Array, day: int, fall: float, reach: int) -> bool:
    """A fall next to a spike of its size undoes a mistake, so the two days share what is left."""
    start = max(day - reach, 0)
    near = or_zero(values[start : day + 3])
    spike = int(np.argmax(near))
    rest, left = np.delete(near, spike).max(initial=0), near[spike] - fall
    if fall < 2 * rest or not 0 <= left <= max(3 * rest, 0.1 * fall):
        return False
    values[day] = values[start + spike] = left / 2
    return True


def _shift(series: Repaired, day: int, amount: float) -> int:
    """Add `amount` to the dates before `day`, in proportion. Return how many were touched."""
    if not amount:
        return 0
    values = series.values
    behind = np.nancumsum(values[:day][::-1])
    shortest = _REACH_DAYS // series.step
    wanted = min(abs(amount) / _LARGEST_SHIFT, behind[-1])
    reach = min(max(int(np.searchsorted(behind, wanted)) + 1, shortest), day)
    window = values[day - reach : day]
    if amount > behind[reach - 1]:  # too little history to give the shape
        reach = min(shortest, day - int(np.argmax(values[:day] > 0)))
        window = values[day - reach : day]
        window += amount / np.sum(~np.isnan(window))
    else:
        window *= max(1 + amount / behind[reach - 1], 0)
    return reach


def _drop_unreported(series: Repaired) -> None:
    """Zeros after the last report are unknown if a report was to be expected."""
    values = series.values
    if not (values > 0).any():
        return
    filled = or_zero(values)
    last = int(np.flatnonzero(filled)[-1])
    if series.step == 7:
        if (values[last + 1 :] == 0).any() and filled[last] >= 7 * _RATE_DUE:
            mark_unreported(series, last + 1)
        return
    # A few counts after a large report are no report either.
    for day in range(last - 1, max(last - 14, -1), -1):
        if filled[day + 1 :].sum() < 0.02 * filled[day] and _mean_before(filled, day + 1) > (
            filled[day + 1 :].max() / _QUIET_SHARE
        ):
            last = day
            break
    silent = int(np.sum(~np.isnan(values[last + 1 :])))
    recent = filled[max(last - 27, 0) : last + 1]
    reports = np.flatnonzero(recent > _QUIET_SHARE * recent.mean())
    period = int(reports[-1] - reports[-2]) if len(reports) > 1 else 1
    rate = min(_mean_before(filled, last + 1), filled[last] / period)
    if period < 3:
        rate = min(_mean_before(filled, last + 1), filled[max(last - 2, 0) : last + 1].mean())
    between_reports = (
        len(reports) > 2
        and silent < 2 * period
        and np.diff(reports).min() >= 3
        and _is_batch(filled[last], period)
    )
    if silent and (between_reports or (rate >= _RATE_DUE and rate * silent >= 10)):
        values[last] += filled[last + 1 :].sum()
        mark_unreported(series, last + 1)


def mark_unreported(series: Repaired, first: int) -> None:
    series.values[first:] = series.reports[first:] = np.nan
    detail = f"nothing reported for the last {series.step.count(len(series.values) - first)}"
    series.notes.append((first, "unreported", detail + "; treated as unknown"))


def _mean_before(values: Array, day: int) -> float:
    return float(values[max(day - 14, 0) : day].mean())


def _is_batch(total: float, dates: int) -> bool:
    """Would daily reporting hardly ever put all of `total` on the last of these dates?"""
    return bool(total * math.log(dates) > -math.log(_CHANCE))


def _spread_batches(series: Repaired, carried: Array) -> None:
    """Share a report among the silent dates before it."""
    values, size = series.values, len(series.values)
    if not (carried.any() or _is_batch(np.fmax.reduce(values), size)):
        return
    reach = _REACH_DAYS // series.step
    totals = np.concatenate([[0], np.nancumsum(values)])
    days = np.arange(size)
    back, ahead = np.maximum(days - reach, 0), np.minimum(days + reach, size)
    # The higher of a fortnight and a month, so that a long silence does not pass for the level.
    before = np.maximum(
        (totals[days] - totals[back]) / reach,
        (totals[days] - totals[np.maximum(days - reach // 2, 0)]) / (reach // 2),
    )
    # The lower of the two sides, so that neither a spike nor a surge makes real days look quiet.
    level = np.minimum(before, (totals[ahead] - totals[days]) / (ahead - days))
    quiet = values == 0
    if series.step == 1:
        # A few counts come in between reports: few beside the level, or beside the next report.
        following = np.minimum.accumulate(np.where(values > level, days, size - 1)[::-1])[::-1]
        dwarfed = (values <= level / 2) & (values <= _QUIET_SHARE * values[following])
        quiet = (values <= _QUIET_SHARE * level) | dwarfed
    for a, b in find_runs(quiet | carried):
        if b == size or math.isnan(values[b]):
            continue
        silent = b - a
        # The silence must be surprising, given both the counts before it and the report after.
        expected = before[a] * silent if totals[a] or series.opening is None else np.inf
        surprising = expected >= (3 if series.step == 1 else 20) and _is_batch(
            values[b], silent + 1
        )
        if silent * series.step > 16:
            surprising &= silent * series.step <= _LONGEST_BATCH_DAYS and before[a] >= series.step
        if series.step == 7:
            surprising &= values[b] > 1.5 * before[a]
        if not surprising:
            if not carried[b - 1]:
                continue
            a = b - int(np.argmin(np.append(carried[a:b][::-1], False)))
        _share(series, a, b)
    # The first reports have no level before them, so the rhythm after them has to tell.
    if len(batches := np.flatnonzero(series.spans > 1)):
        span = int(series.spans[batches[0]])
        for b in range(int(batches[0]) - span, span - 2, -span):
            between = values[b - span + 1 : b]
            if not (between.sum() < _QUIET_SHARE * values[b] and _is_batch(values[b], span)):
                break
            _share(series, b - span + 1, b)


def _share(series: Repaired, a: int, b: int) -> None:
    """Let the report on date b cover the dates from a on."""
    covered, report = series.values[a : b + 1], series.values[b]
    # This runs for every weekend, and nansum and mean are slow on a few values.
    if not np.isnan(series.reports[b]):
        series.reports[b] = np.fmax(series.reports[a : b + 1], 0).sum()
    covered[:] = covered.sum() / len(covered)
    series.spans[a:b], series.spans[b] = 0, b - a + 1
    if report:
        detail = f"a report of {report:,.0f} spread over {series.step.count(b - a + 1)}"
        series.notes.append((b, "lump", detail))


def _spread_backlogs(series: Repaired, marked: Sequence[int]) -> None:
    """Cut a report far above its neighbours down to them, and move the rest to earlier days.

    Only later reports can tell a backlog from a surge, so the newest stay unless they are marked.
    """
    values = series.values
    reports = np.flatnonzero((series.spans > 0) & ~np.isnan(values))
    known = {int(n) for n in np.searchsorted(reports, marked) if n < len(reports)}
    if len(reports) < (2 if known else 6):
        return
    rates, spans = values[reports], series.spans[reports]
    if not (known or (rates * spans >= _LEAST_BACKLOG).any()):
        return
    beside = np.minimum(np.append(0, rates[:-1]), np.append(rates[1:], 0))
    # A weekday pattern repeats, so this spares the search most of its peaks.
    lag = series.step.a_week
    weeks = np.concatenate([np.zeros(lag), or_zero(values), np.zeros(lag)])
    beside = np.maximum(beside, np.minimum(weeks[reports], weeks[reports + 2 * lag]))
    suspects = np.flatnonzero((rates > _BACKLOG_TIMES * beside) & (rates * spans >= _LEAST_BACKLOG))
    for n in sorted({*suspects.tolist(), *known}):
        day, span = int(reports[n]), int(spans[n])
        low = min(int(np.searchsorted(reports, day - 14 // series.step)), max(n - 3, 0))
        high = max(int(np.searchsorted(reports, day + 14 // series.step, "right")), n + 4)
        others = [m for m in range(low, min(high, len(reports))) if m != n and m not in known]
        near, first = np.sort(values[reports[others]]), day - span + 1
        if not len(near) or not (values[:first] > 0).any():
            continue
        usual = float(np.mean(near if n in known else near[: max(len(near) - 1, 1)]))
        excess = (values[day] - usual) * span
        if n in known:
            series.reports[day] = np.nan
        elif n < 3 or not _stands_out(series, day, near, excess, len(reports) - 1 - n):
            continue
        if excess > 0:
            values[first : day + 1] = usual
            reach = series.step.count(_shift(series, first, excess))
            detail = f"{excess:,.0f} above the usual level, moved to the {reach} before"
            series.notes.append((day, "backlog", detail))


def _stands_out(series: Repaired, day: int, near: Array, excess: float, later: int) -> bool:
    """`near` holds the rates of the reports around, in order; `later` counts those after it."""
    rate, span = series.values[day], series.spans[day]
    sparse = series.step == 7 or len(near) < 8
    # The second largest allows for the weekday pattern and for one more backlog nearby.
    ceiling = near[-1] if sparse else near[-2]
    times = _WEEKLY_BACKLOG_TIMES if series.step == 7 else _BACKLOG_TIMES
    noise = 5 * np.sqrt(ceiling * span) + 15
    if later < (1 if sparse else 3) or rate <= times * ceiling or (rate - ceiling) * span <= noise:
        return False
    # Otherwise it only makes up for the thin days before it.
    return series.step > 1 or span >= 7 or _week_excess(series.values, day) >= excess / 2


def _follow_trend(series: Repaired) -> None:
    """Tilt each batch of over a week along the reports beside it, so that it is no staircase."""
    if series.spans.max() * series.step <= 7:
        return
    ends = np.flatnonzero((series.spans > 0) & (series.values > 0))
    middles, logs = ends - (series.spans[ends] - 1) / 2, np.log(series.values[ends])
    for n in np.flatnonzero(series.spans[ends] * series.step > 7).tolist():
        before, after = max(n - 1, 0), min(n + 1, len(ends) - 1)
        span = int(series.spans[ends[n]])
        rise = (logs[after] - logs[before]) / max(middles[after] - middles[before], 1) * span
        shape = np.exp(np.clip(rise, -1, 1) * np.arange(span) / span)
        batch = series.values[ends[n] - span + 1 : ends[n] + 1]
        batch[:] = batch.sum() * shape / shape.sum()


def _week_excess(values: Array, day: int) -> float:
    """Return how far the week that ends on `day` stands above the weeks on either side."""
    before, week, after = (
        np.nansum(values[max(end - 6, 0) : max(end + 1, 0)]) for end in (day - 7, day, day + 7)
    )
    return float(week - (max(before, after) + before) / 2)
