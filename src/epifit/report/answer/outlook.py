"""What is to come, in words. The forecast answers; without one, the best fit does."""

from typing import Any

import pandas as pd

from epifit.fitting.warning_codes import doubts
from epifit.observations.periods import Period
from epifit.report import wording as say

_PROBABLE, _TOO_WIDE = 0.66, 100
_ALIKE = 0.02  # repair may move the last week this far before the answer says so
_SURELY_PASSED = 0.025  # the chance of a higher week, below which the height has no range


def name_peak(region: Any) -> tuple[str, str]:
    """Return the peak as a table's cell: a date to sort by, and its words."""
    if peak := region.peak:
        date = str(say.dates(peak["weeks"])[1])
        if peak["to_come"][0] > 0.5:
            if _is_too_early(region):
                return date, "too early to tell"
            return date, f"around {say.day(date)}"
        return (date, say.day(date)) if region.counts != "active" else ("", "passed")
    if region.forecast:
        return "", "no wave"
    if doubts(region.warnings) or pd.isna(region.model):
        return "", say.NONE
    return "" if pd.isna(region.peak_date) else str(region.peak_date.date()), say.peak(region)


def describe_peak(region: Any, amounts: say.Amounts) -> str:
    if region.trend == "reporting lapsed" or not (peak := region.peak):
        if region.forecast:
            lapsed = region.trend == "reporting lapsed"
            return say.join(
                "" if lapsed else "The latest counts show no clear wave.", _describe_highest(region)
            )
        return _describe_fitted_peak(region, amounts)
    (first, likeliest, last), to_come = say.dates(peak["weeks"]), peak["to_come"][0]
    whose = "This season's peak" if peak["of"] == "season" else "This wave's peak"
    when, (median, lower, upper) = amounts.date(likeliest), peak["height"]
    height = amounts.named(amounts.bare(median), amounts.block)
    likely = _state_range(lower, upper, amounts)
    if to_come > 0.5 and _is_too_early(region):
        return f"It is too early to tell when this {peak['of']} will peak, or how high."
    if to_come > 0.5:
        span = f"{amounts.date(first, False)} to {amounts.date(last, False)}"
        state = "is probably" if to_come > _PROBABLE else "may be"
        return say.join(
            f"{whose} {state} still to come ({say.probability(to_come)}), around {when} "
            f"(80% range: {span}), at {height}{likely}.",
            _explain_height(region.forecast, likeliest, median, amounts),
        )
    higher = f"The chance of a higher {amounts.block} to come is {say.probability(to_come)}."
    if region.counts == "active":  # the days show it better than a week's mean does
        top = f"At most {say.whole(region.cases)} people were ill at once."
        return say.join(f"{whose} has probably passed.", top, _describe_highest(region), higher)
    state = "may be now, in" if likeliest == region.end.to_datetime64() else "was probably"
    if to_come < _SURELY_PASSED:
        return f"{whose} was {when}, at {height}. {higher}"
    low, high = amounts.bare(lower), amounts.bare(upper)
    final = f"The 80% range for the {peak['of']}'s highest {amounts.block} is {low} to {high}."
    return say.join(f"{whose} {state} {when}, at {height}.", higher, final * (low != high))


def _explain_height(fan: dict[str, Any], date: Any, height: float, amounts: say.Amounts) -> str:
    """The median of the highest weeks exceeds every week's median, which reads as a mistake."""
    if not fan or date > say.dates(fan["x"])[-1] or height < 1.1 * max(fan["value"]):
        return ""
    return (
        f"Each {amounts.block}'s own forecast is lower, because the possible futures peak in "
        f"different {amounts.block}s."
    )


def _is_too_early(region: Any) -> bool:
    """Nobody can act on a range that spans over a hundredfold."""
    peak = region.peak
    ranges = peak["height"], peak.get("more", peak["height"])
    # Without a floor, a wave that may end at once would always be too early.
    floor = max(0.1 * peak["height"][1], region.unit == "count")
    return any(upper > _TOO_WIDE * max(lower, floor) for _, lower, upper in ranges)


def _state_range(lower: float, upper: float, amounts: say.Amounts) -> str:
    """A young wave's 95% range spans several powers of ten, which nobody can act on."""
    low, high = amounts.bare(lower), amounts.bare(upper)
    return f" (80% range: {low} to {high})" if low != high else ""


def _describe_highest(region: Any) -> str:
    if pd.isna(region.observed_peak_date):
        return ""
    if (amounts := say.Amounts(region, "")).step.is_coarse:
        return f"The data were highest in {amounts.date(region.observed_peak_date)}."
    return f"The data were highest around {say.day(region.observed_peak_date)}."


def _describe_fitted_peak(region: Any, amounts: say.Amounts) -> str:
    seen = _describe_highest(region)
    if (
        not seen
        or doubts(region.warnings)
        or (pd.isna(region.peak_date) and region.peak_status != "unknown")
    ):
        return seen
    if region.peak_status == "unknown":
        soonest = f" If transmission stays as it is, it is after {say.day(region.peak_lower)}."
        soonest *= bool(region.peak_lower > region.end)
        return f"The peak is unknown: the wave has not turned.{soonest}"
    if region.peak_status == "unconfirmed":
        return f"No peak is surely past: counts have not fallen far or long enough. {seen}"
    when = say.between(region.peak_date, region.peak_lower, region.peak_upper, say.day)
    days = 1 if amounts.is_level else amounts.step
    height = amounts.named(amounts.bare(days * region.peak_new_cases), amounts.step.noun)
    if region.counts == "active":
        if region.peak_status != "projected":
            return f"At most {say.whole(region.cases)} people were ill at once. {seen}"
        height = f"{say.count(region.peak_infectious)} people ill"
    if region.peak_status == "projected":
        return f"The peak is still to come. {region.peak_model} projects it on {when}, at {height}."
    return f"By {region.peak_model}, the peak was on {when}, at {height}."


def describe_size(region: Any, amounts: say.Amounts) -> str:
    """It counts reports, since they cannot show infections."""
    if region.counts == "active":
        if pd.isna(region.size):
            return ""
        size = say.between(region.size, region.size_lower, region.size_upper, say.count)
        return f"About {size} people fall ill in all, by {region.size_model}."
    if amounts.is_level:
        return ""
    peak, exact = region.peak, say.whole if region.unit == "count" else say.number
    since = say.day(region.start) if amounts.step is Period.DAY else amounts.date(region.start)
    verb = "has" if region.cases == 1 else "have"
    text = f"{amounts.named(exact(region.cases))} {verb} been reported since {since}"
    if region.trend == "reporting lapsed":
        return f"{text}."
    if "more" in peak:
        start, so_far = say.dates(peak["start"])[0], peak["reported"][0]
        if peak["of"] == "season":
            text += f", and {exact(so_far)} in this season"
        elif start >= region.start + pd.Timedelta(days=14) and so_far < region.cases:
            text += f", and {exact(so_far)} since the last trough, in {amounts.date(start)}"
        early = _is_too_early(region)
        median, lower, upper = peak["soon" if early else "more"]
        amount, likely = amounts.bare(median), _state_range(lower, upper, amounts)
        if early:
            soon = f"The next four {amounts.block}s hold about {amount}{likely}."
            rising = peak["to_come"][0] > 0.5
            unknown = "how big it will get" if rising else "whether it will end or flare up again"
            return f"{text}. It is too early to tell {unknown}. {soon}"
        more = {"0": "Probably no more are", "1": "About 1 more is"}.get(amount)
        more = more or f"About {amount} more are"
        return f"{text}. {more} to come in this {peak['of']}{likely}."
    if region.forecast or pd.isna(region.size_lower) or region.unit != "count":
        return f"{text}."
    if pd.isna(region.size):
        floor = f"{region.size_model} gives at least {say.count(region.size_lower)}"
        return f"{text}. The final size is unknown, because the wave has no end in sight: {floor}."
    if region.size - region.cases < max(0.01 * region.cases, 1):
        return f"{text}. By {region.size_model}, this wave is nearly over."
    size = say.between(
        region.size, max(region.size_lower, region.cases), region.size_upper, say.count
    )
    return f"{text}. If no new wave begins, {region.size_model} expects {size} in all."


def describe_forecast(region: Any, amounts: say.Amounts) -> str:
    if not (fan := region.forecast) or region.trend == "reporting lapsed":
        return ""
    block, last = amounts.block, len(fan["x"])
    text = f"About {amounts.between(region.median, region.lower, region.upper)}"
    if last > 1:
        later = say.between(fan["value"][-1], fan["lower"][-1], fan["upper"][-1], amounts.bare)
        text += f", and {later} in {block} {last}"
    chance = say.probability(region.probability_higher)
    text += f". The chance that next {block} is higher than the last is {chance}."
    stated = region.last_reported if pd.isna(region.last_expected) else region.last_expected
    if not abs(region.last_week - stated) <= _ALIKE * stated + 0.5 * (region.unit == "count"):
        text += f" That takes the last {block} to be about {amounts.bare(region.last_week)}."
    rises = region.probability_higher > 0.5
    if region.turn == "up" or (region.trend == "shrinking" and rises):
        text += " So the forecast expects the fall to pause or turn."
    if region.turn == "down" or (region.trend == "growing" and not rises):
        text += " So the forecast expects the rise to pause or turn."
    elif region.trend == "growing" and region.unchecked > fan["high"][-1]:
        text += " The forecast expects growth to slow, as it mostly has in past outbreaks."
        if not amounts.step.is_coarse:  # no growth goes on unchecked for months
            amount = say.number(region.unchecked, 2) + ("%" if region.unit == "percent" else "")
            text += f" At today's pace, {block} {last} would have about {amount}."
    if beds := region.forecast_beds:
        occupied = say.between(
            beds["value"][-1], beds["lower"][-1], beds["upper"][-1], amounts.bare
        )
        text += f" On {say.day(say.dates(beds['x'])[-1])}, about {occupied} beds will be occupied."
    return text
