"""What changed since the last run on other data, and how the earlier forecasts did, in words."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from epifit.report import wording as say

# The most urgent comes first. Each is a `note` of changes.csv, and the words that lead its regions.
NOTES = {
    "new alert": "New alert",
    "now growing": "Now growing",
    "higher level": "At a higher level",
    "reporting lapsed": "Reporting has lapsed",
    "gone": "No longer in the results",
    "now shrinking": "Now shrinking",
    "alert ended": "Alert ended",
    "trend ended": "No longer a clear trend",
}
_LEVELS = ["medium", "high", "very high"]
_MOST_NAMED, _MOST_ROWS = 8, 200


def note_change(quantity: str, before: Any, now: Any, known_before: bool) -> str:
    """Return what an analyst should notice in this change, if anything."""
    if before == now or (now is None and quantity != "end"):
        return ""
    if quantity == "alert":
        return "new alert" if now else ("alert ended" if before else "")
    if not known_before:
        return ""
    if quantity == "trend" and now in ("growing", "shrinking", "reporting lapsed"):
        return str(now if now in NOTES else f"now {now}")
    if quantity == "trend":
        return "trend ended" if before in ("growing", "shrinking") else ""
    if quantity == "level" and now in _LEVELS:
        return "higher level" if before not in _LEVELS[_LEVELS.index(now) :] else ""
    return "gone" if quantity == "end" and now is None else ""


def list_changes(changes: pd.DataFrame, regions: Sequence[Any], noun: str) -> dict[str, Any]:
    """Return the sentences that call for action, the others, and a table's rows."""
    if changes.empty:
        return {"urgent": [], "lines": [], "rows": []}
    urgent = []
    for note, label in NOTES.items():
        if names := list(changes.region[changes.note == note]):
            more = f", and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            urgent.append(f"{label}: {'; '.join(names[:_MOST_NAMED])}{more}.")
    by_name = {region.region: region for region in regions}
    shown = [name for name in changes.region.unique() if name in by_name][:_MOST_ROWS]
    shown += [region.region for region in regions[:1] if region.region not in shown]
    pairs = changes[changes.region.isin(shown)].set_index(["region", "quantity"])
    rows = {
        name: dict(_compare(pairs.loc[name].to_dict("index"), by_name[name], noun))
        for name in shown
    }
    lines = [] if urgent else ["No trend has turned, and there is no new alert."]
    if regions:
        lines.append(_describe_counts(changes, regions[0], noun))
        cells = rows[regions[0].region].items()
        moved = "; ".join(f"{label} {now} (was {was})" for label, (was, now) in cells if was != now)
        if moved:
            lines.append(f"{regions[0].region}: {moved}.")
    return {"urgent": urgent, "lines": lines, "rows": list(rows.items())}


def _compare(pairs: dict[Any, Any], region: Any, noun: str) -> Iterator[tuple[str, list[str]]]:
    amounts = say.Amounts(region, noun)
    exact = say.whole if region.unit == "count" else amounts.bare
    for quantity, label, write in (
        ("alert", "alert", {"True": "yes", "False": "no"}.get),
        ("trend", "trend", str),
        ("last_reported", f"last {amounts.block}", lambda text: exact(float(text))),
        ("rt", "R", lambda text: say.ratio(float(text))),
        ("next_week", f"next {amounts.block}", lambda text: amounts.bare(float(text))),
        ("peak_date", "peak", say.day),
    ):
        texts = pairs[quantity]["before"], pairs[quantity]["now"]
        yield label, [str(write(text)) if text else "none" for text in texts]


def _describe_counts(changes: pd.DataFrame, first: Any, noun: str) -> str:
    """Amounts are the first region's, since a nation may stand beside its states."""
    of_region = changes[changes.region == first.region].set_index("quantity")
    amounts, now = say.Amounts(first, noun), pd.to_numeric(of_region.now, errors="coerce")
    ended = of_region.before["end"]
    if not ended or "reports_added" not in now:
        return f"{first.region} is new in these results."
    added, revised = (int(now[name]) for name in ("reports_added", "reports_revised"))
    text = f"The data ended on {say.day(ended)}, and now end on {say.day(first.end)}."
    if ended == of_region.now["end"]:
        text = f"The data still end on {say.day(first.end)}."
    text += f" In {first.region}, {amounts.step.count(added)} {_were(added)} added"
    if added and pd.notna(now.cases_added):
        text += f", with {amounts.named(_exact(now.cases_added, first))}"
    text += f", and {amounts.step.count(revised)} {_were(revised)} revised"
    if revised and abs(now.cases_revised) > 0:
        size = _exact(abs(now.cases_revised), first)
        text += f", {'up' if now.cases_revised > 0 else 'down'} by {size} in all"
    others = changes[(changes.quantity == "reports_revised") & (changes.region != first.region)]
    if count := int((pd.to_numeric(others.now) > 0).sum()):
        text += f". Counts were revised in {count:,} other region{'s' * (count > 1)}"
    return text + "."


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def _exact(value: float, region: Any) -> str:
    return say.whole(value) if region.unit == "count" else say.number(value)


def describe_record(scores: pd.DataFrame, regions: pd.DataFrame) -> str:
    if (scores := scores[scores.target == "cases"]).empty:
        return ""
    held, both = int(scores.covered.sum()), scores.dropna(subset="baseline_wis")
    text = (
        f"Of {len(scores):,} forecast{'s' * (len(scores) > 1)} issued since "
        f"{say.day(scores.origin_date.min())}, the 95% range held what came in {held:,} "
        f"({say.percent(held / len(scores))})."
    )
    if (flat := both.baseline_wis.sum()) > 0:
        text += f" The error was {say.ratio(both.wis.sum() / flat)} times that of a flat guess."
    known = regions.set_index("region")
    complete = known.end - pd.to_timedelta(known.nearly_all_days.fillna(0), "D")
    late = scores.target_end_date > scores.region.map(complete)
    if late.any():
        text += f" Late reports may still change {late.sum():,} of these"
        if not late.all():
            text += f"; of the rest, {say.percent(scores.covered[~late].mean())} held"
        text += "."
    return text
