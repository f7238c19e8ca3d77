"""Is what a reading gives a plausible set of epidemic curves, and does it use the file?"""

from collections.abc import Iterable

import numpy as np

from epifit.observations.panel import Panel
from epifit.sources.reading.kinds import detect_kind
from epifit.sources.reading.places import is_name

_ONE_DATE, _MANY_REGIONS = 0.8, 20
_PLACES, _DEATHS, _FULL = 3.5, 1.5, 2.5  # points for keeping these, and for having few gaps


def find_snapshot(counts: Panel) -> str | None:
    known = ~np.isnan(counts["cases"])
    lone = len(counts.regions) > _MANY_REGIONS and known.sum(axis=1).max() == 1
    if lone or known.sum(axis=0).max() > _ONE_DATE * known.sum():
        return (
            "seems to be one day's snapshot, since it has next to no region with more than one "
            "date. epifit needs a count for each date: join several such files, or use the "
            "publisher's time series."
        )
    return None


def find_flaw(counts: Panel, kind_is_told: bool) -> str | None:
    """Say what the file seems to be, if this reading gives no epidemic curves."""
    if not (counts["cases"] > 0).any():
        return "seems to hold no cases. Check that it is the right file."
    taken_as_new = counts.kind == "new" and counts.regions[0].unit == "count" and not kind_is_told
    if taken_as_new and detect_kind(counts["cases"], counts.dates) == "cumulative":
        return "seems to hold running totals. Set `counts: cumulative`."
    return find_snapshot(counts)


def weigh_reading(counts: Panel, rivals: Iterable[Panel]) -> float:
    """Return points for what it keeps of the file, beside the most that any reading does."""
    most = np.max([_measure(rival) for rival in rivals], axis=0)
    places, deaths, dates = _measure(counts)
    return float(_PLACES * (places == most[0]) + _DEATHS * deaths + _FULL * (dates >= most[2] / 4))


def _measure(counts: Panel) -> tuple[int, bool, int]:
    places = {region.place or region.name for region in counts.regions}
    dates = int(np.sum(~np.isnan(counts["cases"]).all(axis=0)))
    return max(sum(map(is_name, places)), 1), "deaths" in counts.values, dates
