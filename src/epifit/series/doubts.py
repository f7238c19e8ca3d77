"""Doubts about the newest reports, which no later report can yet settle.

The last days are set against the same weekdays before them. A surprise, beyond this series' own
past surprises, has two readings: a fall or reports still to come, and a surge or a backlog.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import beta

from epifit.arrays import Array

_DAMPING = 0.8  # of growth, a week
_GROWTH_ERROR = 0.35  # the sd of a surprise, as a share of the growth that was carried on
_LEAST_SD, _USUAL_SD = 0.05, 0.12
_PAST_WEEKS = 10
_TAILS = 4  # degrees of freedom of an ordinary surprise
_INCOMPLETE, _BACKLOG, _SURGE = 0.05, 0.01, 0.012  # the chance of each in any week
_TURN = 0.08  # the same of a steep fall, after weeks in which the log of the counts rose by 1
_NEXT_TO_NOTHING = 0.15  # a density on top: an unfinished report often holds hardly anything
_DEATHS_SURGE = 0.0005  # deaths follow cases, so they hardly jump by themselves
_WORTH_SAYING = 0.5  # the odds that a surprise is no ordinary one
_SPIKE_TIMES, _SPIKE_SDS = 2, 5  # of its neighbours, and of their Poisson noise on top
_SPIKE_BASE = 5  # cases a week; from none, one high week may be a whole outbreak
_SUDDEN_FALL = 0.25  # the chance that such a week is incomplete
_LONE_SPIKE = 0.97  # the chance that it says nothing of the trend
_THIN_HOLIDAY = 0.6  # the chance that a shortfall at the turn of the year is one of reports
_WILD_TIMES, _WILD_SDS, _EARLIER_REPORTS = 2.5, 4, 14
_STEADYING = 4  # added before the log, so that small counts do not swing it
_WILD = 0.7  # the chance that such a report says nothing of the trend


@dataclass(frozen=True)
class Doubt:
    kind: str  # maybe_incomplete, maybe_backlog or maybe_holiday
    first: int  # the position of the first date in doubt
    stop: int
    chance: float  # that those reports mislead
    reported: float
    expected: float


def find_doubt(values: Array, spans: Array, step: int, deaths: bool = False) -> Doubt | None:
    """`values` are repaired counts, and `spans` the dates that each report covers."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return None
    stop = int(known[-1]) + 1
    week = 7 // step
    lag = week * max(round(spans[stop - 1] / week), 1)
    recent = known[known >= stop - (_PAST_WEEKS + 5) * lag]
    if stop - recent[0] < 3 * lag:
        return None
    filled = np.interp(np.arange(recent[0], stop), recent, np.maximum(values[recent], 0))
    totals = np.concatenate([[0], np.cumsum(filled)])

    def total(end: Array, dates: Array | int) -> Array:
        return totals[np.maximum(end, 0)] - totals[np.maximum(end - dates, 0)] + 1

    def extrapolate(end: Array, dates: Array, back: int) -> tuple[Array, Array]:
        """Return the log of a count, as the one `back` lags before it and the growth then imply."""
        seen = end - dates - (back - 1) * lag
        growth = np.log(total(seen, lag) / total(seen - lag, lag)) * (seen >= 2 * lag)
        growth = growth.clip(-1.5, 1.5) * sum(_DAMPING**n for n in range(1, back + 1))
        return np.log(total(end - back * lag, dates)) + growth, growth

    # A row for each run of whole reports at the end, and a column for now and each lag before.
    dates = np.array([n for n in range(1, lag + 1) if spans[stop - n - 1]] or [lag])[:, None]
    ends = len(filled) - lag * np.arange(min(len(filled) // lag - 2, _PAST_WEEKS + 1))
    logs = np.log(total(ends, dates))
    (near, growth), (far, _) = (extrapolate(ends, dates, back) for back in (1, 2))
    # An odd week before must not make this one look odd, so it has to leave both expectations.
    expected = np.clip(logs, np.minimum(near, far), np.maximum(near, far))[:, 0]
    surprise = logs[:, 0] - expected
    if not (notable := np.abs(surprise) > _USUAL_SD).any():
        return None
    past = np.abs(logs - near)[:, 1:]
    usual = 1.48 * np.median(np.hstack([past, np.full((len(past), 2), _USUAL_SD / 1.48)]), axis=1)
    chance_sd = np.sqrt(2 * np.exp(-np.maximum(expected, (expected + logs[:, 0]) / 2)))
    sd = np.hypot(np.maximum(usual, np.hypot(chance_sd, _LEAST_SD)), _GROWTH_ERROR * growth[:, 0])

    ordinary = _student(surprise / sd) / sd
    # Each explanation is its prior chance times the density of this surprise under it.
    # If any share of the count is as likely to have come in as another, its log has this density.
    any_share = np.exp(-np.abs(surprise))
    incomplete = _INCOMPLETE * (any_share + _NEXT_TO_NOTHING)
    misleading = np.where(surprise > 0, _BACKLOG * any_share, incomplete)
    # A surge takes time: in a week it gives what a backlog does, and in a day far less.
    reach = dates[:, 0] * step / 7
    surge = np.exp(-np.abs(surprise) / reach) / reach * (surprise > 0)
    surge *= _DEATHS_SURGE if deaths else _SURGE
    # A fast rise ends in a fast fall, which also takes time.
    before = [total(ends[0] - dates[:, 0] - n * lag, lag) + _STEADYING for n in range(3)]
    steepest = np.max(-np.diff(np.log(before), axis=0), axis=0).clip(0)
    turn = _TURN * steepest**2 * reach * (any_share + _NEXT_TO_NOTHING) * (surprise < 0)
    odds = (misleading + surge) / ordinary * notable
    best = int(np.argmax(odds))
    if odds[best] < _WORTH_SAYING:
        return None
    # The doubt goes back to the earliest report that is itself off, and to the same side.
    end, run = len(filled), dates[:, 0]
    covered = np.diff(run, prepend=0)
    rise = np.log(total(end - run + covered, covered) / total(end - run + covered - lag, covered))
    off = (rise - expected + np.log(total(np.array(end - lag), run))) * np.sign(surprise[best])
    best = max(np.flatnonzero((odds >= _WORTH_SAYING) & (off > 2 * sd)).tolist(), default=best)
    return Doubt(
        "maybe_backlog" if surprise[best] > 0 else "maybe_incomplete",
        stop - int(dates[best, 0]),
        stop,
        float((misleading / (misleading + surge + turn + ordinary))[best]),
        float(np.exp(logs[best, 0]) - 1),
        float(max(np.exp(expected[best]) - 1, 0)),
    )


def find_sudden_fall(weeks: Array) -> Doubt | None:
    """Doubt a last week that halves after a rise, however noisy the weeks before it were."""
    if len(weeks) < 4:
        return None
    last, before, earlier = weeks[-1], weeks[-2], weeks[-5:-2].mean()
    rising, before = before >= 0.75 * earlier, max(before, earlier)
    if not (rising and last < min(0.6 * before, before - 2 * np.sqrt(before))):
        return None
    return Doubt("maybe_incomplete", len(weeks) - 1, len(weeks), _SUDDEN_FALL, last, before)


def find_spike(values: Array, step: int) -> Doubt | None:
    """Doubt the week before the last if it stands far above both its neighbours."""
    week, stop = 7 // step, len(values) - 7 // step
    if stop < 2 * week:
        return None
    before, spike, after = values[-3 * week :].reshape(3, week).sum(axis=1)
    beside = np.maximum(before, after)
    # The 9 keeps a small cluster from counting as one.
    if not spike > _SPIKE_TIMES * beside + _SPIKE_SDS * np.sqrt(beside + 9):
        return None
    # Where the weeks on both sides are at the usual level, no wave has passed.
    earlier = (
        values[max(stop - 6 * week, stop % week) : stop - 2 * week].reshape(-1, week).sum(axis=1)
    )
    usual = np.median(earlier) if len(earlier) > 1 else np.nan
    alone = usual >= _SPIKE_BASE and beside <= 1.5 * usual + 2 * np.sqrt(usual)
    chance = _LONE_SPIKE if alone else np.nan
    return Doubt("maybe_backlog", stop - week, stop, chance, spike, (before + after) / 2)


def find_thin_holiday(values: Array, holidays: Array, step: int) -> Doubt | None:
    """Doubt the newest dates if they are holidays and fall short of the growth before them."""
    week, known = 7 // step, np.flatnonzero(~np.isnan(values))
    if not len(known) or not holidays[known[-1]]:
        return None
    stop = int(known[-1]) + 1
    first = stop - int(np.argmin(holidays[:stop][::-1]))
    if first < 2 * week or first == stop:
        return None
    earlier, before = np.nansum(values[first - 2 * week : first].reshape(2, week), axis=1) + 1
    growth = np.clip(before / earlier, 0.5, 1)  # a rise may have ended by itself
    usual = np.resize(values[first - week : first], stop - first) * growth
    seen, expected = np.nansum(values[first:stop]), np.nansum(usual)
    if seen >= expected * (1 - _LEAST_SD) - np.sqrt(expected):
        return None
    return Doubt("maybe_holiday", first, stop, _THIN_HOLIDAY, seen, expected)


def find_wild_report(values: Array) -> Doubt | None:
    """Doubt a last value far outside the line of those before it. This suits any unit.

    `values` are NaN between samples.
    """
    known = np.flatnonzero(values >= 0)[-_EARLIER_REPORTS - 1 :]
    if len(known) < _EARLIER_REPORTS // 2:
        return None
    logs = np.log(values[known] + _STEADYING)
    if abs(logs[-1] - logs[-2]) < np.log(_WILD_TIMES):
        return None
    slope = max(np.polyfit(known[:-1], logs[:-1], 1)[0], 0)  # a fall may have ended
    level = logs[:-1] + slope * (known[-1] - known[:-1])  # as each earlier value foretells it
    expected, sd = level.mean(), max(level.std(ddof=1), np.exp(-level.mean() / 2) / 2)
    surprise = logs[-1] - np.clip(logs[-1], *np.sort([expected, logs[-2]]))
    if abs(surprise) < max(_WILD_SDS * sd, np.log(_WILD_TIMES)):
        return None
    kind = "maybe_backlog" if surprise > 0 else "maybe_incomplete"
    usual = max(float(np.exp(expected)) - _STEADYING, 0)
    return Doubt(kind, int(known[-2]) + 1, int(known[-1]) + 1, _WILD, values[known[-1]], usual)


def _student(scores: Array) -> Array:
    """Return Student's density. scipy.stats takes half a second to import."""
    peak = 1 / (np.sqrt(_TAILS) * beta(0.5, _TAILS / 2))
    return np.asarray(peak * (1 + scores**2 / _TAILS) ** (-(_TAILS + 1) / 2))
