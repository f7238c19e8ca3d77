"""Whether the measures worked, in words."""

from typing import Any

import pandas as pd

from epifit.report import wording as say

_NO_PROOF = "Before and after is no proof of cause: whatever else changed then is counted too."


def describe_effects(region: Any, amounts: say.Amounts) -> str:
    sentences = [_describe_measure(effect, amounts) for effect in region.effects]
    doubts = (part for effect in region.effects for part in effect.detail.split("; "))
    shared = [_as_sentence(part) for part in dict.fromkeys(doubts) if _is_shared(part)]
    judged = any(pd.notna(effect.reduction) for effect in region.effects)
    return say.join(*sentences, *shared, _NO_PROOF * judged)


def _is_shared(doubt: str) -> bool:
    return "`reporting_delay`" in doubt


def _as_sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _describe_measure(effect: Any, amounts: say.Amounts) -> str:
    name = f"{effect.name or 'The measure'}, {say.day(effect.date)}"
    if pd.isna(effect.reduction):
        state = "it is too early to tell" if effect.warnings == "too_early" else "no estimate"
        return f"{name}: {state}, since {effect.detail}."
    before, after = (
        say.between(*(getattr(effect, f"R_{side}{end}") for end in ("", "_lower", "_upper")))
        for side in ("before", "after")
    )
    value, lower, upper = effect.reduction, effect.reduction_lower, effect.reduction_upper
    text = f"{name}: R went from {before} to {after}"
    if lower > 0:
        text += f", a fall of {say.between(value, lower, upper, say.percent)}."
        if pd.notna(effect.cases_averted):
            bounds = effect.cases_averted, effect.cases_averted_lower, effect.cases_averted_upper
            text += (
                f" Had R stayed as it was, there would have been {amounts.between(*bounds)} more "
                f"by {say.day(effect.averted_by_date)}."
            )
    elif upper < 0:
        text += f", a rise of {say.between(-value, -upper, -lower, say.percent)}."
    else:
        text += (
            f". That shows no clear effect, and a fall of up to {say.percent(upper)} is possible."
        )
    doubts = (part for part in effect.detail.split("; ") if not _is_shared(part))
    return say.join(text, *(say.plain(_as_sentence(doubt), amounts.noun) for doubt in doubts))
