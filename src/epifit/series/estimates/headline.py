"""A region's row in regions.csv: its trend, R now, and what casts doubt on them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epifit.arrays import nan_mean, trailing_sum
from epifit.assumptions import Assumptions
from epifit.observations.periods import Period
from epifit.observations.signals import TARGETS
from epifit.series.doubts import Doubt
from epifit.series.estimates.extinction import find_chance_over
from epifit.series.estimates.positivity import assess_positivity
from epifit.series.estimates.rt_rows import Columns
from epifit.series.estimates.trend import Trend, assess_trend
from epifit.series.readings import Evidence, Prepared
from epifit.series.repair import Repaired
from epifit.series.series import Series

_RECENT_DAYS, _TOUCHED_DAYS = 28, 14
_MOST_REPAIRS = 3
_OWN_CODES = ("unreported", "incomplete", "holiday", "reporting_change")
_SILENCES = {
    "reporting lapsed": "reporting_lapsed",
    "no recent cases": "no_recent_cases",
    "too early to tell": "too_early",
}
_SHORT_HISTORY = (
    "the counts span under two generations, so R may be far too high: many of these cases were "
    "infected by people who are not in the data. The doubling time does not have that fault"
)


def summarise_region(
    prepared: Prepared, estimates: dict[str, Columns], assumed: Assumptions
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """Return the row, and the code and the words of each warning."""
    series, (cases, deaths) = prepared.as_reported, prepared.evidence.values()
    window, active = series.window, series.kind == "active"
    trend = Trend("unknown") if active else assess_trend(prepared, assumed.generation_days)
    warnings = list(_list_doubts(prepared))
    if series.region.population and not series.people:
        people = f"{series.region.population:,.0f}"
        fix = "No estimate is bounded by it. Check `population` and `counts`"
        warnings.append(
            ("more_cases_than_people", f"the cases outnumber the population of {people}. {fix}")
        )
    if assumed.disagreement:
        warnings.append(("periods_disagree", assumed.disagreement))
    row: dict[str, Any] = {
        "region": series.region.name,
        "population": series.region.population,
        "code": series.region.code,
        "start": series.start,
        "end": series.dates[-1],
        "step_days": int(series.step),
        "counts": series.kind if series.region.unit == "count" else "rates",
        "unit": series.region.unit,
        "rate_per": series.region.rate_per,
        "cases": float(np.nanmax(np.append(cases.so_far[window], 0)))
        if active
        else series.add_up(cases.so_far),
        "deaths": series.add_up(deaths.so_far, "deaths") if series.deaths.exists else None,
        "trend": trend.verdict,
        "probability_growing": trend.probability,
        "growth_rate": trend.rate,
    }
    if trend.verdict != "reporting lapsed":
        row["probability_over"] = round(find_chance_over(prepared.likeliest, assumed.serial), 4)
    if trend.verdict in ("growing", "shrinking") and (trend.rate > 0) == (trend.probability > 0.5):
        row["doubling_days" if trend.rate > 0 else "halving_days"] = math.log(2) / abs(trend.rate)
    if trend.verdict in _SILENCES:
        warnings.insert(0, (_SILENCES[trend.verdict], trend.detail))
    if "renewal" in estimates and trend.verdict not in ("reporting lapsed", "no recent cases"):
        now = {name: column[series.complete - 1] for name, column in estimates["renewal"].items()}
        row |= {"rt": now["rt"], "rt_lower": now["lower"], "rt_upper": now["upper"]}
        row |= {"rt_method": "renewal", "generation_days": assumed.generation_days}
        if now["warnings"] == "little_data":
            warnings.append(
                (
                    "little_data",
                    "R now is dated by infection, and most infections of the last days are "
                    "not yet reported",
                )
            )
        days = len(np.trim_zeros(np.nan_to_num(series.cases.values), "f")) * series.step
        if now["rt"] > 1 and days < 2 * (assumed.generation_days or 0):
            warnings.append(("short_history", _SHORT_HISTORY))
        if now["warnings"] == "implausible":
            warnings.append(("implausible", "R now is beyond what is known of the disease"))
    warnings += _compare_signs(trend, row)
    if not active and (positivity := assess_positivity(prepared, trend, assumed)):
        row |= positivity.columns
        if positivity.warning:
            warnings.append(("testing_changed", positivity.warning))
    row |= _describe_last_week(series, cases)
    return row | {"cases": row["cases"] * series.scale.in_all}, warnings


def _compare_signs(trend: Trend, row: dict[str, Any]) -> list[tuple[str, str]]:
    """Each looks at other days, so near a turn they can point different ways."""
    rt, lower, upper = (row.get(name, math.nan) for name in ("rt", "rt_lower", "rt_upper"))
    sign = {"growing": 1, "shrinking": -1}.get(trend.verdict, 0)
    rises = {"R now": rt - 1, "the growth rate": trend.rate}
    if against := [name for name, rise in rises.items() if sign * rise < 0]:
        verb = "points" if len(against) == 1 else "point"
        clash = f"the trend is {trend.verdict}, but {' and '.join(against)} {verb} the other way"
    elif trend.verdict == "no clear trend" and (lower > 1 or upper < 1):
        clash = f"the trend is not clear, but R now is {'above' if lower > 1 else 'below'} 1"
    else:
        return []
    reason = "The trend compares whole weeks, and R follows the newest days"
    return [("signs_differ", f"{clash}. {reason}, so this may be a turn or an odd report")]


def _describe_last_week(series: Series, cases: Evidence) -> dict[str, Any]:
    week = series.step.a_week
    weeks = trailing_sum(series.cases.values, week)
    known = np.flatnonzero(~np.isnan(weeks))
    if not len(known) or len(weeks) - known[-1] > series.step.within(_RECENT_DAYS):
        return {}
    last = int(known[-1])
    row: dict[str, Any] = {
        "latest_daily": weeks[last] / (week * series.days_per_value()) * series.scale.per_day
    }
    if last >= week and weeks[last - week] > 0 and not series.step.is_coarse:
        row["weekly_change"] = float(weeks[last] / weeks[last - week] - 1)
    if series.kind != "active":
        # Back to the end of an earlier report, so that the days hold whole reports.
        ends = np.flatnonzero(cases.repair.spans[: last - week + 1])
        first = int(ends[-1]) + 1 if len(ends) else 0
        add_up = nan_mean if series.scale.is_level else np.nansum
        row["last_reported"] = add_up(cases.so_far[first : last + 1]) * series.scale.per_date
        if cases.is_late:
            names = "", "_lower", "_upper"
            for name, edge in zip(names, (cases.expected, *cases.bounds), strict=True):
                edge = (
                    edge.round() if series.region.unit == "count" else edge
                )  # as nowcast.csv has it
                row[f"last_expected{name}"] = add_up(edge[first : last + 1]) * series.scale.per_date
        row["last_reported_days"] = (last + 1 - first) * series.step
        row["last_reported_date"] = series.dates[last]
    return row


def _list_doubts(prepared: Prepared) -> Iterator[tuple[str, str]]:
    """Yield the code and the words of each doubt or repair that touches the last two weeks."""
    series = prepared.as_reported
    for target, evidence in prepared.evidence.items():
        if doubt := evidence.doubt or evidence.spike:
            yield _describe_doubt(series, target, doubt, evidence)
    if prepared.no_nowcast:
        yield "no_nowcast", prepared.no_nowcast.removesuffix(".")
    if series.region.unit == "rate":
        yield "rates", "these are rates, and so are the results. `population` makes them counts"
    if series.step.is_coarse:
        lacking = "R now" if series.step is Period.MONTH else "a trend, R now, a fit or a forecast"
        yield "coarse", f"{series.step.adjective} counts are too far apart to give {lacking}"
    yield from (("reading", caution.removesuffix(".")) for caution in prepared.cautions)
    recent = len(series.dates) - series.step.within(_TOUCHED_DAYS)
    if series.imported is not None and (brought := series.imported[max(recent, 0) :].sum()):
        share = brought / max(np.nansum(series.cases.reported[max(recent, 0) :]), brought)
        yield (
            "imported",
            f"{share:.0%} of the last two weeks' cases were imported. The trend counts them, "
            f"and R is that of local spread",
        )
    for target in TARGETS:
        notes = _recent_notes(series[target].repair, recent)
        if target == "deaths":  # their silences are mostly those of the cases
            notes = [note for note in notes if note[1] in ("backlog", "correction")]
        for position, kind, detail in notes[:_MOST_REPAIRS]:
            if kind == "absent_as_zero":
                yield (
                    kind,
                    f"{detail}. If they are, add `missing_days: zero` or --missing-days zero; "
                    f"if not, unknown",
                )
            else:
                whose = "deaths on" if target == "deaths" else "on"
                code = kind if kind in _OWN_CODES else "repaired"
                yield code, f"{whose} {series.dates[position]}: {detail}"


def _recent_notes(repair: Repaired, recent: int) -> list[tuple[int, str, str]]:
    """Routine lumps come last, and only the newest of them."""
    notes = sorted(repair.notes, reverse=True)
    lasting = ("unreported", "incomplete", "reporting_change")  # these run on to the end
    notes = [note for note in notes if note[0] >= recent or note[1] in lasting]
    lumps = [note for note in notes if note[1] == "lump"]
    return [note for note in notes if note[1] != "lump"] + lumps[:1]


def _describe_doubt(
    series: Series, target: str, doubt: Doubt, evidence: Evidence
) -> tuple[str, str]:
    dates = series.step.count(doubt.stop - doubt.first).removeprefix("1 ")
    scale = series.scale_of(target).events
    doubted = slice(doubt.first, doubt.stop)
    share = np.exp(evidence.reporting.log_share[doubted].mean())
    late = np.nansum((evidence.expected - evidence.so_far)[doubted])
    reported, expected = (
        f"{n / scale:{',.0f' if scale == 1 or n / scale >= 100 else '.3g'}}"
        for n in (share * doubt.reported - late, share * doubt.expected)
    )
    deaths = (" death" if reported == "1" else " deaths") * (target == "deaths")
    seen = (
        f"the {dates} to {series.dates[doubt.stop - 1]} had {reported}"
        f"{deaths}, where about {expected} were expected"
    )
    days = (len(series.dates) - doubt.first) * series.step
    if doubt.kind == "maybe_holiday":
        return doubt.kind, (
            f"{seen}. Reporting is often thin at the turn of the year, so this may be no fall. "
            "Set `incomplete_days: 0` if it went on as usual"
        )
    if series.scale_of(target).is_level:
        key = "backlogs: []" if doubt.kind == "maybe_backlog" else "incomplete_days: 0"
        return doubt.kind, (
            f"the value of {series.dates[doubt.stop - 1]} is {reported}, where about {expected} "
            f"was expected: a sudden change, or one odd sample. Set `{key}` if it is right"
        )
    if doubt.kind == "maybe_incomplete":
        return doubt.kind, (
            f"{seen}: a fall, or reports still to come. Set `incomplete_days: {days}` if they are "
            "incomplete, or `incomplete_days: 0` if not"
        )
    largest = doubt.first + int(np.nanargmax(series[target].reported[doubt.first : doubt.stop]))
    return doubt.kind, (
        f"{seen}: a surge, or a backlog. Set `backlogs: [{series.dates[largest]}]` if that report "
        "holds old counts, or `backlogs: []` if not"
    )
