"""What the ensemble knows of one region at one origin."""

from typing import TYPE_CHECKING

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.learned.features import HISTORY_WEEKS
from epifit.forecasting.origins import weekly_totals
from epifit.nowcasting.known import completed
from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.observations.signals import TARGETS
from epifit.series.estimates.extinction import IMPORT_RATES, find_chance_over, weigh_import_rates
from epifit.series.readings import Prepared
from epifit.series.series import Series
from epifit.series.weeks import last_fortnight, sum_weeks, until_last_report
from epifit.settings.periods import SerialInterval

if TYPE_CHECKING:
    from epifit.fitting.renewal_fit import RenewalFit

CASES, DEATHS = range(len(TARGETS))  # along the axis of targets
WEEKS = 12
MODELLED_WEEKS = 4
EARLIER_ORIGINS = WEEKS - 1 + MODELLED_WEEKS  # whose errors give the growth member its spread
_SHARE_WEEKS = 26
_STEADYING, _FEWEST_PEERS = 5, 10  # a count that is added before a ratio; regions
_HEARD = 0.08  # the least chance of a reading: it brings its median inside the 95% interval

# NaN throughout stands for a region and origin without a forecast.
SNAPSHOT = np.dtype(
    [
        ("weeks", float, (len(TARGETS), WEEKS)),  # repaired totals, up to the last report
        ("silence", float, len(TARGETS)),  # whole weeks since that report
        ("incomplete", float),  # the last weeks that hold dates which `incomplete_days` leaves out
        ("reported", float, len(TARGETS)),  # in the week that ends on the origin
        ("model_growth", float),  # of log cases, a week
        ("latest_growth", float),
        ("days", float, 14),  # the last cases of a daily series
        ("model_deaths", float, MODELLED_WEEKS),
        ("population", float),
        ("late_sd", float, len(TARGETS)),  # of the log of the last week's nowcast
        ("other_ratio", float, len(TARGETS)),  # the last week under the other reading, over this
        ("other_chance", float, len(TARGETS)),  # 0 where the newest reports are in no doubt
        ("unit", float, len(TARGETS)),  # turns a week's events into the series' own unit
        ("ceiling", float),  # on a week's cases, in events
        ("chance_growing", float),  # as the headline has it
        ("trend_growth", float),  # of log cases, a week, at the headline's pace
        ("is_whole", float),  # 1 if the cases are counts
        ("shares", float, _SHARE_WEEKS),  # of the cases, that the coming holidays let be reported
        ("chance_over", float),
        ("import_chances", float, len(IMPORT_RATES)),
    ]
)


def take_snapshot(
    prepared: Prepared, waves: "RenewalFit | None", serial: SerialInterval | None
) -> Array:
    snapshot, series = np.full((), np.nan, SNAPSHOT), prepared.likeliest
    size = series.step.a_week
    for number, (target, evidence) in enumerate(prepared.evidence.items()):
        values, silent = until_last_report(series[target], series.step)
        snapshot["unit"][number] = series.scale_of(target).per_week
        # Deaths follow cases by weeks, which months cannot show.
        if not len(values) or (number == DEATHS and series.step.is_coarse):
            continue
        snapshot["weeks"][number], latest_growth = _sum_last_weeks(values, size)
        snapshot["silence"][number] = silent // size
        reported = weekly_totals(evidence.expected, series.step)
        snapshot["reported"][number] = reported[-1] if len(reported) else np.nan
        snapshot["other_chance"][number] = 0
        if (doubt := evidence.doubt) and np.isnan(evidence.repair.values[doubt.stop :]).all():
            other = until_last_report(prepared.reading(False)[target], series.step)[0]
            ratio = (other[-size:].sum() + 1) / (values[-size:].sum() + 1)
            if evidence.misleads:  # were they right after all, their level would be carried on
                ratio = np.sqrt(ratio * (max(doubt.reported, 0) + 1) / (doubt.expected + 1))
            snapshot["other_ratio"][number] = ratio
            snapshot["other_chance"][number] = max(min(doubt.chance, 1 - doubt.chance), _HEARD)
        if evidence.is_late:
            recent = np.nan_to_num(evidence.expected[-size:]).clip(0) + 1
            snapshot["late_sd"][number] = recent @ evidence.log_sd[-size:] / recent.sum()
        if target == "cases":
            snapshot["latest_growth"] = latest_growth
            snapshot["days"] = last_fortnight(series) if series.step is Period.DAY else np.nan
    snapshot["model_growth"] = 7 * waves.latest_growth if waves else snapshot["latest_growth"]
    if waves and (deaths := waves.expect_deaths(7 * MODELLED_WEEKS)) is not None:
        snapshot["model_deaths"] = deaths.reshape(-1, 7).sum(axis=1)
    snapshot["incomplete"] = np.ceil((len(series.dates) - series.complete) / size)
    snapshot["population"] = series.people or np.nan
    if series.kind == "active":
        snapshot["unit"][CASES] = series.scale.per_date / size
    snapshot["ceiling"] = series.ceiling / snapshot["unit"][CASES]
    snapshot["is_whole"] = series.region.unit == "count" and series.kind != "active"
    days = np.arange(1, _SHARE_WEEKS * series.step.block + 1).reshape(_SHARE_WEEKS, -1)
    snapshot["shares"] = prepared.evidence["cases"].reporting.share_ahead(series.dates[-1] + days)
    snapshot["chance_over"] = find_chance_over(series, serial)
    if serial and snapshot["chance_over"] > 0:
        snapshot["import_chances"] = weigh_import_rates(series, serial)
    return snapshot


def look_back(prepared: Prepared, now: Array) -> Array:
    """Return the snapshots of the last EARLIER_ORIGINS weeks, and then `now`.

    They only show how far the growth member has lately been off. So they are cut from today's
    counts, and plain weekly growth stands in for a fit at each.
    """
    series, earlier = prepared.likeliest, np.full(EARLIER_ORIGINS, np.nan, SNAPSHOT)
    size, back = series.step.a_week, np.arange(EARLIER_ORIGINS, 0, -1)
    earlier["population"], earlier["unit"] = now["population"], now["unit"]
    for number, (target, evidence) in enumerate(prepared.evidence.items()):
        if np.isnan(now["silence"][number]):
            continue
        values, silent = until_last_report(series[target], series.step)
        reported = weekly_totals(evidence.expected, series.step)[::-1][1 : EARLIER_ORIGINS + 1]
        earlier["reported"][::-1][: len(reported), number] = reported
        ends = len(values) + silent - size * back
        for snapshot, end in zip(earlier, ends, strict=True):
            if (until_then := values[: max(end, 0)]).any() or (
                number == DEATHS and len(until_then)
            ):
                snapshot["weeks"][number], latest = _sum_last_weeks(until_then, size)
                snapshot["silence"][number] = (end - len(until_then)) // size
                if number == CASES:
                    snapshot["latest_growth"] = latest
    earlier["model_growth"] = np.diff(np.log1p(earlier["weeks"][:, CASES, -2:]))[:, 0]
    return np.append(earlier, now)


def _sum_last_weeks(values: Array, size: int) -> tuple[Array, float]:
    """Also return the growth of the last days, against the same weekdays a week before."""
    padded = np.concatenate([np.full(WEEKS * size, values[:size].mean()), values[-WEEKS * size :]])
    span = min(size, 3)
    growth = np.log1p(padded[-span:].sum()) - np.log1p(padded[-size - span : -size].sum())
    return padded[-WEEKS * size :].reshape(WEEKS, size).sum(axis=1), growth


def take_history(series: Series) -> Array:
    """Return the weekly cases that the learned member sees, with NaN before the first."""
    values, silent = until_last_report(series.cases, series.step)
    size, history = series.step.a_week, np.full(HISTORY_WEEKS, np.nan, np.float32)
    if silent < size and (values > 0).any() and not series.step.is_coarse:
        first = int(np.argmax(values > 0))
        values = values[first + (len(values) - first) % size :]
        weeks = values.reshape(-1, size).sum(axis=1)[-HISTORY_WEEKS:]
        history[HISTORY_WEEKS - len(weeks) :] = weeks
    return history


def take_totals(prepared: Prepared) -> Array:
    """Return four rows of weeks or months.

    The first are repaired, and end on the last sound report. The others end on the origin's
    weekday: repaired; as they will stand once late reports are in; and as they stand today.
    """
    series, evidence = prepared.likeliest, prepared.evidence["cases"]
    size = series.step.a_week
    (seen, silent), days = sum_weeks(series), until_last_report(series.cases, series.step)[0]
    if not len(seen) and len(days):
        seen = np.array([days.mean() * size])  # there is no whole week yet
    repaired = seen
    if len(days) and silent % size:  # the days since that report count as those before it
        padding = size * len(seen), silent % size
        days = np.pad(days, padding, constant_values=(0, days[-size:].mean()))
        repaired = days[-size * len(seen) :].reshape(-1, size).sum(axis=1)
    reported = evidence.expected * np.exp(-evidence.reporting.definitions)
    lead = -len(reported) % size, 0
    reported = weekly_totals(np.pad(reported, lead), series.step).clip(0)
    so_far = weekly_totals(np.pad(np.nan_to_num(evidence.so_far), lead), series.step)
    if series.scale.is_level or series.kind == "active":
        reported = reported[:0]
    sound = (np.append(weeks, np.full(silent // size, np.nan)) for weeks in (seen, repaired))
    rows = np.full((4, HISTORY_WEEKS), np.nan)
    for row, weeks in zip(rows, (*sound, reported, so_far), strict=True):
        row[HISTORY_WEEKS - len(weeks[-HISTORY_WEEKS:]) :] = weeks[-HISTORY_WEEKS:]
    return rows


def take_visits(known: Panel) -> Array:
    """Return one region's weekly emergency visits, laid out as its history."""
    history = np.full(HISTORY_WEEKS, np.nan, np.float32)
    if "visits" in known.values:
        visits = completed(known, "visits") * known.events_behind("visits")
        weeks = weekly_totals(visits[0], known.step)[-HISTORY_WEEKS:]
        history[HISTORY_WEEKS - len(weeks) :] = np.where(weeks > 0, weeks, np.nan)
    return history


def temper_outliers(snapshots: Array, histories: Array) -> None:
    """In a hub's newest week, a jump that no other state shares is mostly corrected a week later.

    So the forecast starts near the others' growth, and the count as reported is the other reading.
    """
    weeks = snapshots["weeks"][:, :, CASES]
    before = weeks[..., -2] + _STEADYING
    growth = np.log((weeks[..., -1] + _STEADYING) / before)
    for origin in np.flatnonzero(np.sum(~np.isnan(growth), axis=1) >= _FEWEST_PEERS):
        apart = growth[origin] - np.nanmedian(growth[origin])
        usual = np.hypot(5 * np.nanmedian(np.abs(apart)), 4 / np.sqrt(before[origin]))
        for row in np.flatnonzero(np.abs(apart) > np.maximum(usual, np.log(2))):
            snapshot, shift = snapshots[origin, row], 0.85 * apart[row]
            snapshot["weeks"][CASES, -1] = histories[origin, row, -1] = weeks[
                origin, row, -1
            ] / np.exp(shift)
            snapshot["latest_growth"] = snapshot["model_growth"] = growth[origin, row] - shift
            snapshot["other_ratio"][CASES], snapshot["other_chance"][CASES] = np.exp(shift), _HEARD
