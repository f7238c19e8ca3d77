"""How bad it is, in words: alerts, the season's level and case fatality."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from epifit.report import wording as say

FATALITY_WARNINGS = ("cfr_delay", "more_deaths_than_cases", "unknown_outcomes", "deaths_stopped")
_MOST_NAMED = 20


def describe_severity(region: Any, amounts: say.Amounts) -> str:
    return say.join(
        _describe_alert(region, amounts),
        _describe_level(region, amounts),
        _describe_fatality(region),
    )


def _describe_alert(region: Any, amounts: say.Amounts) -> str:
    if pd.isna(region.alert):
        return ""
    week, block = region.last_week_judged, amounts.block
    whose = f"The last {block}" + (", with its late reports," if pd.notna(week["nowcast"]) else "")
    usual = (
        f"past years lead one to expect {amounts.expected(week['expected'])}, and the threshold is "
        f"{amounts.bare(week['threshold'])}"
    )
    if region.alert:
        return f"Alert. {whose} is unusually high for the time of year: {usual}."
    earlier = (
        f" The last alert was on {say.day(region.last_alert['date'])}." if region.last_alert else ""
    )
    return f"{whose} raises no alert: {usual}.{earlier}"


def _describe_level(region: Any, amounts: say.Amounts) -> str:
    if not region.level:
        return ""
    season, onset = region.season, amounts.bare(region.season["onset_threshold"])
    if pd.isna(season["onset_date"]):
        text = (
            f"The {season['season']} season has stayed at the baseline so far: "
            f"no {amounts.block} has passed {onset}."
        )
    else:
        now = "back at the baseline" if region.level == "baseline" else region.level
        began = say.day(season["onset_date"])
        text = f"The {season['season']} season began on {began}, and its level is now {now}"
        text += (
            f"; at its highest it was {season['peak_level']}."
            if season["peak_level"] != region.level
            else "."
        )
    ahead = [f"{level} {say.probability(p)}" for level, p in region.level_chances.items() if p < 1]
    if ahead and max(p for p in region.level_chances.values() if p < 1) >= 0.01:
        text += f" Its chances of reaching each further level: {', '.join(ahead)}."
    return text


def _describe_fatality(region: Any) -> str:
    if pd.isna(region.cfr_naive):
        return ""
    text = f"Deaths are {say.share(region.cfr_naive)} of the cases so far."
    text = text if region.cfr_naive else "No death has been reported."
    ratio = say.between(region.cfr, region.cfr_lower, region.cfr_upper, say.share)
    if pd.isna(region.cfr):
        text += " Set `onset_to_death` to allow for the delay to death."
    elif pd.isna(region.cfr_delay_days):
        text += f" Among those whose outcome is known, the case fatality is {ratio}."
    else:
        days = say.number(region.cfr_delay_days)
        text += f" Allowing for {days} days from a case to death, the case fatality is {ratio}."
    warnings = region.remarks["warnings"]
    return say.join(text, *(words for code, words in warnings if code in FATALITY_WARNINGS))


def list_alerts(regions: Sequence[Any], rate: float) -> dict[str, Any]:
    """Return the regions with an alert now, the most unusual first, beside what chance gives."""
    judged = [region for region in regions if pd.notna(region.alert)]
    if len(judged) < 2:
        return {}

    def excess(region: Any) -> float:
        week = region.last_week_judged
        return float(week["observed"] / (week["threshold"] + 1e-9))

    raised = sorted((region for region in judged if region.alert), key=excess, reverse=True)
    text = (
        f"{say.whole(len(raised))} of {say.whole(len(judged))} regions raise an alert now. Chance "
        f"alone would give about {say.number(rate * len(judged), 2)}."
    )
    return {"text": text, "rows": raised[:_MOST_NAMED], "more": len(raised[_MOST_NAMED:])}
