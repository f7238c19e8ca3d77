"""What is happening in one region, and how far to trust it. `region` is a row of `regions.py`."""

from typing import Any

import pandas as pd

from epifit.assumptions import Assumptions
from epifit.fitting.warning_codes import WARNINGS, doubts
from epifit.observations.periods import Period
from epifit.report import wording as say
from epifit.report.answer.effects import describe_effects
from epifit.report.answer.outlook import describe_forecast, describe_peak, describe_size
from epifit.report.answer.severity import FATALITY_WARNINGS, describe_severity
from epifit.report.credit import Credit
from epifit.verdicts import PHRASES

# These change what the newest counts mean. The other warnings say how far to trust the rest.
_PRESSING = {
    "reporting_lapsed", "no_recent_cases", "too_early", "maybe_incomplete", "maybe_backlog",
    "unreported", "incomplete", "no_nowcast", "imported", "more_cases_than_people",
    "maybe_holiday", "holiday", "reporting_change", "testing_changed",
}  # fmt: skip
_WORTH_SAYING = 0.05  # the chance that the outbreak is over


def state_verdict(region: Any, noun: str, assumed: Assumptions) -> str:
    guess = (
        " COVID-19 is assumed, since no disease is set."
        if assumed.guessed and region.step_days != Period.YEAR
        else ""
    )
    turn = ", but a turn is expected" if region.turn in ("up", "down") else ""
    testing = ""
    if "testing_changed" in dict(region.remarks["warnings"]):
        phrase = PHRASES[region.positivity_trend]
        testing = f" But testing has changed: positive results per test {phrase}."
    return f"{region.region}: {say.headline(region, noun)}{turn}.{testing}{guess}"


def list_findings(
    region: Any, scores: pd.DataFrame | None, credit: Credit
) -> list[tuple[str, str]]:
    amounts = say.Amounts(region, credit.noun)
    findings = [
        ("What is happening", _describe_present(region, credit)),
        ("How fast it spreads", say.join(_describe_r(region), _describe_r0(region))),
        ("Did it work?", describe_effects(region, amounts)),
        ("How bad it is", describe_severity(region, amounts)),
        ("Peak", describe_peak(region, amounts)),
        ("Size", describe_size(region, amounts)),
        (f"Next {amounts.block}", describe_forecast(region, amounts)),
        ("How far to trust it", _describe_trust(region, scores, credit)),
    ]
    # Only the measures' names are the user's own text.
    return [
        (label, text if label == "Did it work?" else say.plain(text, credit.noun))
        for label, text in findings
        if text
    ]


def list_pressing(region: Any) -> list[str]:
    warnings = region.remarks["warnings"]
    return [text for code, text in warnings if code in _PRESSING and " deaths" not in text.lower()]


def _describe_present(region: Any, credit: Credit) -> str:
    parts = [say.last_week(region, credit.noun), *list_pressing(region)]
    if pd.notna(region.positivity):
        parts.insert(1, f"{say.share(region.positivity)} of the tests were positive.")
        if "testing_changed" not in dict(region.remarks["warnings"]):
            parts.insert(2, f"Positive results per test {PHRASES[region.positivity_trend]}.")
    if region.probability_over >= _WORTH_SAYING:
        chance = say.probability(region.probability_over)
        parts += [f"The chance that no further case follows from those so far is {chance}."]
        if region.forecast:
            parts.append("The forecast also allows for what is missed or imported.")
    return say.join(*parts)


def _describe_r(region: Any) -> str:
    if pd.isna(region.rt):
        return ""
    active = region.counts == "active"
    text = f"R now is {say.between(region.rt, region.rt_lower, region.rt_upper)}, by the "
    text += f"{region.model} fit" if active else "renewal model"
    text += say.generation(region.generation_days if active else region.serial_days) + "."
    said = (text for code, text in region.remarks["warnings"] if code == "signs_differ")
    return say.join(text, *said)


def _describe_r0(region: Any) -> str:
    note = region.R0_note if isinstance(region.R0_note, str) else ""
    if pd.isna(region.R0):
        return note
    if region.counts == "active":
        basis = f"by {region.model}{say.generation(region.generation_days)}"
    else:
        basis = f"from the rise of {say.day(region.R0_from)} to {say.day(region.R0_to)}"
        immune = say.percent(region.R0_immune_share) if region.R0_immune_share > 0 else "nobody"
        basis += f", if {immune} was immune then"
    value = say.between(region.R0, region.R0_lower, region.R0_upper)
    return say.join(f"R0 is {value}, {basis}.", note)


def _describe_trust(region: Any, scores: pd.DataFrame | None, credit: Credit) -> str:
    parts = ["These data are simulated."] if credit.simulated else []
    said, remarks = list_pressing(region), region.remarks["warnings"]
    parts += [
        text
        for code, text in remarks
        if text not in said and code not in ("repaired", "signs_differ", *FATALITY_WARNINGS)
    ]
    if region.share_at_first > 1:
        parts += ["First reports have lately been revised down, and the estimates allow for that."]
    elif pd.notna(region.share_at_first):
        share = say.percent(region.share_at_first) if region.share_at_first >= 0.01 else "under 1%"
        parts += [
            f"Usually {share} of a count is in its first report, and the estimates allow for that."
        ]
    if scores is not None and len(scores):
        row = scores.iloc[0]
        parts += [
            f"In this backtest the forecast's error was {say.ratio(row.relative_wis)} times that "
            f"of a flat guess, and its 95% ranges held {say.percent(row.coverage_95)} of outcomes."
        ]
        if row.in_training:
            parts.append("The model was trained on some of that time, which may flatter it.")
    elif region.forecast:
        parts += [
            "The forecasts learn from other outbreaks, and cannot foresee a change of course."
        ]
    parts += [_judge_models(region)]
    parts += ["Unmarked ranges are 95% intervals. They describe reports, not all infections."]
    if any(code == "repaired" for code, _ in remarks):
        parts.append("Some recent reports were repaired.")
    return say.join(*parts)


def _judge_models(region: Any) -> str:
    """The answer rests on a fit only for people ill, and where there is no forecast."""
    if region.warnings == "not_fitted":
        return f"No model could be fitted: {region.detail}."
    if not (found := doubts(region.warnings)):
        return f"The best model, {region.model}, follows the data so far." * pd.notna(region.model)
    if region.forecast and region.counts != "active":
        return "Even the best fitted model is in doubt, but this answer does not rest on it."
    reasons = (WARNINGS[code][0] for code in found)
    return say.join("Do not rely on the fitted models: even the best is in doubt.", *reasons)
