"""Are counts growing? This needs no assumed period.

The trend compares the fortnight around the last day, whose second week is still to come, with
the fortnight before. The renewal model with a generation of one day, in which log R is simply
the growth rate, gives the coming week and the noise. Counts that now fall threefold a week are not
growing, however the fortnights compare. In monthly data, read months for weeks.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr

from epifit.arrays import Array, trailing_sum
from epifit.observations.periods import Period
from epifit.series.estimates.renewal import Curve, Renewal, fit_renewal, loosen
from epifit.series.estimates.rt import FEWEST_WEEKLY
from epifit.series.readings import Prepared
from epifit.series.series import Series
from epifit.verdicts import CERTAIN, PROBABLE, Verdict

# With more haste, fewer of the clear changes in real waves are called.
_GROWTH = Renewal(np.array([0.0, 1.0]), usual_step=0.007, momentum=0.0, first_sd=0.21, haste=0.5)
_FITTED_DAYS, _FEWEST_REPORTS, _WEEKS = 84, 8, 8
_FORTNIGHT = 14
_COLLAPSE = -math.log(3) / 7  # a day

# These make the probability match hindsight. They were chosen on `jhu-global` alone.
_CARRIED_ON = 0.5  # of next week's growth on the curve
_AS_REPORTED = 0.9  # how far the change follows the reports where repair disagrees with them
_CURVE, _DISAGREEMENT = 0.52, 0.3  # shares of each that count as doubt; a repair makes no trend
_BEND, _CHANCE = 0.14, 0.9  # the same of the last weeks' bend, and of the Poisson variance
_ERRATIC = 0.17  # the chance that next week tells nothing, per unit of the curve's usual miss
_LEAST_SD, _LEAN = 0.055, -0.1  # most weeks fall a little short, and a few come in far above
_TAILS_FALLING, _TAILS_RISING = 3, 5  # a fall is more often overturned than a rise

_LAPSE_SHARE, _LAPSE_FROM, _LAPSE_WEEKS = 0.05, 15, 26  # no epidemic falls so far in a week
_QUIET_DAYS = 21
_FIRST_RISE_DAYS = 10  # a young file's rise holds sooner than its fall; the benchmark scores both


@dataclass(frozen=True)
class Trend:
    verdict: Verdict
    probability: float = math.nan  # of growth
    rate: float = math.nan  # a day
    detail: str = ""  # why there is no trend


def assess_trend(prepared: Prepared, generation_days: float = 0.0) -> Trend:
    """The generation time says only how long a silence must be to mean an end."""
    series = prepared.as_reported
    if series.step is Period.YEAR:
        return Trend("unknown")
    cases, step, complete = series.cases, series.step.nominal, series.complete
    counted_cases = series.region.unit == "count"
    reports, days = cases.reports, complete * step
    silence = days - 1 - reports.last[-1] if len(reports) else 0
    if len(reports) and silence >= max(_FORTNIGHT, 2 * reports.spans[-1]):
        last = series.dates[reports.last[-1] // step]
        detail = f"nothing has been reported since {last}"
        if counted_cases and series.kind == "new" and 0 < reports.counts.min() < _LAPSE_FROM:
            detail += ". If the file lists only the dates with cases, set `missing_days: zero`"
        return Trend("reporting lapsed", detail=detail)
    lapse = _find_collapse(cases.values[:complete], step)
    if lapse and counted_cases and not series.step.is_coarse:
        position, before = lapse
        fall = f"from {before:,.0f} a week to next to nothing after {series.dates[position]}"
        return Trend("reporting lapsed", detail=f"counts fell at once {fall}")
    quiet = (complete - 1 - int(np.flatnonzero(cases.reported[:complete] > 0)[-1])) * series.step
    if quiet >= max(_QUIET_DAYS, 2 * generation_days, 2 * series.step):
        return Trend("no recent cases", detail=f"there has been no case for {quiet} days")
    counted = int(reports.spans.sum())
    if series.scale.is_level and len(reports):  # samples stand for the days between them
        counted = int(reports.last[-1] + 1 - reports.first[0])
    usable = (
        series.step.count(counted // step) if series.step.is_coarse else Period.DAY.count(counted)
    )
    early = Trend("too early to tell", detail=f"the usable counts cover only {usable}")
    if counted < 7 or len(reports) < 2:
        return early
    if reports.counts[reports.last > reports.last[-1] - 21].sum() < (
        3 * FEWEST_WEEKLY if counted_cases else 1
    ):
        return early if counted < 21 else Trend("too few to tell")
    chances, rates = zip(*map(_measure_change, prepared.readings), strict=True)
    probability = float(np.dot([reading.weight for reading in prepared.readings], chances))
    sure = max(probability, 1 - probability) >= CERTAIN
    if counted < (_FIRST_RISE_DAYS if probability >= PROBABLE else _FORTNIGHT + 7 * (not sure)):
        return early
    if sure:
        return Trend("growing" if probability > 0.5 else "shrinking", probability, rates[0])
    return Trend("no clear trend", probability, rates[0])


def _find_collapse(values: Array, step: int) -> tuple[int, float] | None:
    """Return the last date before counts fell to next to nothing and stayed so, and their level."""
    week = 7 // step
    weeks = trailing_sum(values, week)
    for last in range(max(len(weeks) - _LAPSE_WEEKS * week, 2 * week), len(weeks) - 2 * week):
        level = min(weeks[last], weeks[last - week])
        if level >= _LAPSE_FROM and weeks[last + week] <= _LAPSE_SHARE * level:
            after = np.nan_to_num(weeks[last + week :])
            if after.max() <= 4 * _LAPSE_SHARE * level:
                return last, float(weeks[last])
    return None


def _measure_change(series: Series) -> tuple[float, float]:
    """Return the probability of growth under one reading, and the growth rate."""
    cases, step = series.cases, series.step.nominal
    reports, days = cases.reports, series.complete * step
    first = min(days - _FITTED_DAYS, reports.first[-_FEWEST_REPORTS:][0])
    first = min(max(first, reports.first[0]), days - 3 * 7)
    window = reports.since(first), days - first + 7
    curve = fit_renewal(*window, _GROWTH)

    level = np.exp(curve.logs[-2 * _FORTNIGHT :]).reshape(2, _FORTNIGHT)
    earlier, later = totals = level.sum(axis=1)
    gradient = np.zeros(len(curve.logs))
    gradient[-2 * _FORTNIGHT :] = (level * (np.array([-1, 1]) / totals)[:, None]).ravel()

    weeks = min((days - first) // 7, _WEEKS)
    fitted = np.exp(curve.logs[-7 * (weeks + 1) :]).reshape(-1, step).sum(axis=1)
    fitted, coming = fitted[: -(7 // step)], fitted[-(7 // step) :].sum()

    def by_week(values: Array, unknown: Array) -> Array:
        values = np.append(np.full(len(fitted), np.nan), values[: series.complete])[-len(fitted) :]
        return np.maximum(np.where(np.isnan(values), unknown, values).reshape(weeks, -1).sum(1), 0)

    def change(weeks: Array) -> float:
        """The log of the later fortnight over the earlier, if next week repeats the last."""
        return math.log1p(2 * weeks[-1]) - math.log1p(weeks[-2] + weeks[-3])

    smooth, repaired = by_week(fitted, fitted), by_week(cases.values, fitted)
    reported = by_week(cases.reported, fitted)
    if cases.restated:
        repaired = smooth
    # Weeks as reported say nothing where rows are missing, or are known to mislead.
    silent = np.isnan(cases.values[-7 // step :]).all()
    if cases.restated or silent or np.isnan(cases.reported[-21 // step :]).any():
        reported = repaired
    disagreement = np.clip(change(reported) - change(repaired), -1, 1)
    misses = np.minimum(np.abs(np.log1p(reported) - np.log1p(smooth)), 1).mean()
    growth = np.clip(math.log1p(coming) - math.log1p(smooth[-1]), -1, 1)
    centre = change(repaired) + _CARRIED_ON * growth + _AS_REPORTED * disagreement
    # A report of over a week hides its last week: the curve and the bend must reach further.
    reach = max(reports.spans[-1] / 7, 1)
    latest = reported[:: -round(reach)][::-1]
    bend = min(abs(np.diff(np.log1p(latest[-3:]), 2).sum()), 2)
    sd = math.hypot(
        _CURVE * reach * math.sqrt(curve.solution.variance(gradient)),
        _DISAGREEMENT * disagreement,
        _BEND * reach * bend,
        math.sqrt(_CHANCE / (repaired[-3:].mean() + 1)),
        _LEAST_SD,
    )
    z = centre / sd + _LEAN
    chance = stdtr(_TAILS_RISING if z > 0 else _TAILS_FALLING, z)
    chance += (0.5 - chance) * _ERRATIC * misses
    rate = math.log(later / earlier) / _FORTNIGHT
    young = days - reports.first[0] < 2 * _FORTNIGHT  # later, a loose curve follows the weekdays
    today, collapse = _measure_today(loosen(curve, *window) if young else curve)
    return float(chance * (1 - collapse)), (today if collapse > 0.5 else rate) * step / series.step


def _measure_today(curve: Curve) -> tuple[float, float]:
    """Return the growth rate on the last day, and the chance that counts fall threefold a week.

    A fast outbreak can be nearly over while its last fortnight still exceeds the one before.
    """
    gradient = np.zeros(len(curve.logs))
    gradient[[-9, -8]] = -1, 1  # the curve runs a week beyond the last day
    rate, sd = float(gradient @ curve.logs), math.sqrt(curve.solution.variance(gradient))
    return rate, float(ndtr((_COLLAPSE - rate) / sd))
