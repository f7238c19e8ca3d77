"""How old the data are, and whether a hub's round has closed. Both depend on today's date."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta, timezone
from typing import Any, NamedTuple

from epifit.settings.analysis import Analysis
from epifit.sources.publishers import SOURCES

# A week is published four to six days after its end, so it is the newest for up to 13 days.
_OVERDUE_DAYS = 14
_HUB_TIME = timezone(timedelta(hours=-5))  # the CDC's deadlines are in Eastern time


class Dates(NamedTuple):
    remarks: list[str]
    too_old: str  # why the run must fail, if it must


def check_dates(analysis: Analysis, found: Mapping[str, Any]) -> Dates:
    """`found` may hold the day of the `newest` report, that on which the round `closes`, and
    whether the data are `simulated`.
    """
    remarks, too_old, today = [], "", date.today()
    if newest := found.get("newest") and date.fromisoformat(found["newest"]):
        age, source = (today - newest).days, SOURCES.get(analysis.source)
        said = f"On {today}, the newest report is that of {newest}, which is {age:,} days old"
        wants_newest = not (analysis.end and analysis.end <= newest) and not found.get("simulated")
        if analysis.max_age_days is not None and age > analysis.max_age_days:
            too_old = f"{said}, and `max_age_days` is {analysis.max_age_days}. Fetch newer data."
            remarks.append(too_old)
        elif source and source.still_updated and wants_newest and age > _OVERDUE_DAYS:
            remarks.append(
                f"{said}. A newer week is overdue: run with `--refresh`, or see whether the "
                "publisher has paused."
            )
    if (closes := found.get("closes")) and str(datetime.now(_HUB_TIME).date()) > closes:
        remarks.append(f"The hub's round closed on {closes}, so it will not take this file.")
    return Dates(remarks, too_old)
