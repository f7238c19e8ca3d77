"""The R0 to quote: the growth of the first rise, under the serial interval.

It has no model of how an outbreak turns, so later counts leave it as it is. The shares below were
set on the simulator of `python -m tests.benchmarks.r0`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epifit.arrays import Array, Z, divide, or_zero
from epifit.assumptions import Assumptions
from epifit.series.estimates.intervals import r_from_serial
from epifit.series.region_waves import shows_wave
from epifit.series.regression import fit_growth
from epifit.series.series import Series
from epifit.series.shape import find_background, has_shape
from epifit.series.waves import fill_gaps
from epifit.settings.periods import SerialInterval

_TAKE_OFF, _SLOWING = 0.001, 0.5  # shares of the first peak, between which growth is measured
_CLEAR = 2.0  # a clear rise; above this many times a steady background, it no longer hides growth
_STALLED = 1.25  # a rise is over when two generations add less than this factor
_MUCH = 0.2  # a share that cannot be neglected: of the peak, or of the rise's cases
_TELLING, _FEWEST = 100, 10  # cases, for a stall to be no chance; and for any growth rate
_FALLS_FROM = 5  # cases a day; a fall from fewer may be chance
_HIGH_START, _HIGH_SHARE = 20, 0.1  # cases a day, and of the peak; no outbreak begins above both
SUPERSPREADING = 0.5  # the dispersion k of the number whom a case infects
_VAGUE = 10  # an interval of this span gets a caution, and one of its square says nothing
_METHOD_ERROR = 0.15  # all that the method leaves out, as a share of log R0
_TOO_SMALL = "The first rise is too short or too small to give R0."


class Rise(NamedTuple):
    """Positions in a series of counts."""

    first: int
    stop: int
    top: int


def find_rise(counts: Array, step: int, generation_days: float) -> Rise | None:
    """Return the first clear rise. It spans two generations, unless it peaks sooner."""
    span = min(7 if step == 1 else max(round(generation_days / step), 1), len(counts))
    means = np.convolve(counts, np.ones(span) / span, "valid")
    level = np.interp(np.arange(len(counts)), span // 2 + np.arange(len(means)), means)
    reach = max(round(max(2 * generation_days, 14) / step), 3)
    ahead = sliding_window_view(np.pad(level, (0, reach)), reach + 1)
    rose = np.minimum(np.minimum.accumulate(level), counts[0]) < _MUCH * level
    around = np.convolve(counts, np.ones(2 * reach + 1))[reach : reach + len(counts)]
    stalls = rose & (ahead.max(axis=1) < _STALLED * level) & (around >= _TELLING)
    stall = int(stalls.argmax() if stalls.any() else level.argmax())
    if not rose[top := stall + int(ahead[stall].argmax())]:
        return None
    gap = max(round(generation_days / step), 1)
    silent = np.convolve(counts, np.ones(gap))[: top + 1] == 0
    up = level[: top + 1]
    background = up < _CLEAR * find_background(up, reach)
    before = np.flatnonzero(silent | background | (up < _TAKE_OFF * level[top]))
    first = min(int(before[-1]) + 1, top) if len(before) else int(up.argmin())
    slows = first + int(np.argmax(level[first:] >= _SLOWING * level[top]))
    top = len(counts) - 1 if level[top] == level[-1] else top  # it still rises
    least = max(round(2 * generation_days / step), 3)
    return Rise(first, min(max(slows, first + least), top) + 1, top)


def _bound_r(growth: float, sd: float, cases: float, step: int, serial: SerialInterval) -> Array:
    """Return R and its 95% interval, from the growth a report."""
    rates = np.clip((growth + sd * np.array([-1, 0, 1])) / step, -1, 3)
    low, value, high = np.log(r_from_serial(rates, serial))
    chance = np.exp(value) / SUPERSPREADING / cases
    method = np.hypot(_METHOD_ERROR, serial.mean_sd / serial.mean) * value
    margin = min(Z * np.sqrt(((high - low) / 2) ** 2 + chance + method**2), 10)
    return np.asarray(np.exp(value + margin * np.array([0, -1, 1])))


def estimate_r0(series: Series, assumed: Assumptions, immune_share: float) -> dict[str, Any]:
    """Return the columns of regions.csv. `R0_note` says why there is no number, or casts doubt."""
    if series.kind == "active" or series.step.is_coarse or not (serial := assumed.serial):
        return {}
    values = series.cases.values[series.window]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 3 or np.nansum(values) < 2 * _FEWEST:
        return {"R0_note": "The counts are too few to give R0."}
    counts, opens = fill_gaps(values[: known[-1] + 1]), series.window.start + int(known[0])
    if not (rise := find_rise(counts, series.step, serial.mean)):
        return {"R0_note": "R0 needs a fivefold rise, and the counts so far show none."}
    rising, dated = counts[rise.first : rise.stop], slice(opens + rise.first, opens + rise.stop)
    earlier = np.nansum(series.cases.repair.values[: dated.start])
    if earlier > max(_TELLING, _MUCH * counts[rise.first : rise.top + 1].sum()):
        return {"R0_note": "Cases were under way before the first rise, so it gives no R0."}
    if series.imported is not None and series.imported[dated].sum() > _MUCH * rising.sum():
        return {"R0_note": "Many of the first cases were imported, so their rise gives no R0."}
    beyond_noise = shows_wave(series, slice(series.window.start, len(series.dates)))
    beyond_noise &= has_shape(counts[: rise.top + 1], series.step.a_week)
    if len(rising) < 3 or rising.sum() < _FEWEST or not beyond_noise:
        return {"R0_note": _TOO_SMALL}
    growth, sd = fit_growth(rising)
    r0, lower, upper = _bound_r(growth, sd, rising.sum(), series.step, serial)
    if upper > _VAGUE**2 * lower:
        return {"R0_note": _TOO_SMALL}
    if growth * len(rising) < np.log(_CLEAR):  # they jumped, as in one cluster
        return {"R0_note": "The first cases did not grow steadily, so they give no R0."}
    if r0 > assumed.disease.highest_r:
        return {
            "R0_note": "The first cases grew too fast for transmission, so they give no R0. Look "
            "for a common source or a start of testing, and check `disease`."
        }
    row = dict(
        zip(
            ("R0", "R0_lower", "R0_upper"),
            np.array([r0, lower, upper]) / (1 - immune_share),
            strict=True,
        )
    )
    row |= {
        "R0_from": series.dates[dated.start] - (series.step - 1),
        "R0_to": series.dates[dated.stop - 1],
        "R0_immune_share": immune_share,
    }
    if upper > _VAGUE * lower:
        row["R0_note"] = "The rise has too few cases to fix R0, so quote only the range."
    elif sign := _find_rising_testing(series, assumed, dated, growth, sd):
        row["R0_note"] = (
            f"{sign} grew more slowly than cases. Testing may have risen, which would make R0 "
            "too high."
        )
    return row


def opens_mid_epidemic(series: Series, assumed: Assumptions) -> bool:
    """Were cases under way when the window opens? Then a model's R0 is only R on that day."""
    values = series.cases.values[series.window]
    known = values[~np.isnan(values)]
    first = float(known[: max(3 // series.step, 1)].mean()) / series.days_per_value()
    top = float(known.max()) / series.days_per_value()
    earlier, repair = series.count_immune(0, assumed.disease.immunity_days), series.cases.repair
    if repair.opening is not None and series.dates[repair.opening] >= series.start:
        earlier += repair.values[repair.opening]
    if series.step == 1 and series.kind != "active":
        earlier -= known[0]  # these are the window's own
    level = series.smooth()[series.window][: np.nanargmax(values)]
    fell = first >= _FALLS_FROM and bool(np.any(_CLEAR * level[series.span :] < first))
    opens_high = first >= max(_HIGH_START, _HIGH_SHARE * top)
    # None of that matters where the first rise dwarfs those cases, and so gives an R0 to quote.
    return (earlier >= _TELLING or opens_high or fell) and "R0" not in estimate_r0(
        series, assumed, 0
    )


def _find_rising_testing(
    series: Series, assumed: Assumptions, dated: slice, fast: float, fast_sd: float
) -> str:
    """Name a measure that hangs less on testing than cases do, and that grew clearly slower."""
    others = {"Admissions": (series.beside.get("admissions"), 0)}
    if series.deaths_lag and (delay := assumed.death_delay):
        others["Deaths"] = series.deaths.values, round(delay.mean / series.step)
    if (tests := series.beside.get("tests")) is not None and (tests[dated] > 0).all():
        others["Positivity"] = series.cases.values * divide(tests[dated].mean(), tests), 0
    for name, (values, lag) in others.items():
        if values is None:
            continue
        lagged = or_zero(values[dated.start + lag : dated.stop + lag])
        if len(lagged) == dated.stop - dated.start and np.sum(lagged) >= _FEWEST:
            slow, slow_sd = fit_growth(np.maximum(lagged, 0))
            if fast - slow > max(Z * np.hypot(fast_sd, slow_sd), _MUCH * fast):
                return name
    return ""
