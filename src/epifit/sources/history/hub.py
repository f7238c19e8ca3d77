"""Fill the gaps in FluSight's file of versions from its plain file and epifit's own versions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epifit.arrays import Array
from epifit.observations.panel import Panel
from epifit.observations.versions import Versions

_INSTEAD = "come from target-hospital-admissions.csv and epifit's own versions of it"


def join_hub(hub: Panel | None, plain: Panel) -> Panel:
    """The hub's own release of a week counts wherever it has one."""
    if hub is None or hub.versions is None:
        caution = f"The hub's time-series.csv could not be had, so the counts {_INSTEAD}."
        return replace(plain, cautions=(*plain.cautions, caution), kept_versions=False)
    released = set(hub.dates[hub.versions.releases[1]])
    recorded = [(day, values) for day, values in _replay(plain) if day not in released]
    if not recorded or hub.step != plain.step:
        return hub
    dates = hub.step.calendar(
        min(hub.dates[0], plain.dates[0]), max(hub.dates[-1], plain.dates[-1])
    )
    regions = list({region.name: region for region in (*hub.regions, *plain.regions)}.values())
    names, signals = [region.name for region in regions], hub.versions.signals
    # Where the hub is behind, a late release of an old week must not pass for the newest.
    latest = plain.dates[-1] - 1 if plain.dates[-1] > hub.dates[-1] else None
    releases = [(min(day, latest or day), hub, values) for day, values in _replay(hub)]
    releases += [(day, plain, values) for day, values in recorded]
    stood, parts = np.full((len(names), len(dates), len(signals)), np.nan), []
    for day, source, values in sorted(releases, key=lambda release: release[0]):
        rows = np.array([names.index(region.name) for region in source.regions])
        cells, now = np.ix_(rows, np.searchsorted(dates, source.dates)), stood.copy()
        for number, signal in enumerate(signals):
            if signal in values:  # what a release lacks stays as it was
                known = ~np.isnan(values[signal])
                now[..., number][cells] = np.where(known, values[signal], now[..., number][cells])
        changed = ~np.isclose(now, stood, 0, 0, equal_nan=True).all(axis=-1)
        rows, columns = np.nonzero(changed)
        parts.append((rows, columns, np.full(len(rows), day), now[changed]))
        stood = now
    joined = replace(
        hub,
        regions=regions,
        dates=dates,
        values={signal: stood[..., number] for number, signal in enumerate(signals)},
        versions=Versions.of(signals, parts),
    )
    if plain.dates[-1] > hub.dates[-1]:
        caution = f"The hub's time-series.csv ends on {hub.dates[-1]}, so later weeks {_INSTEAD}."
        return replace(joined, cautions=(*plain.cautions, caution))
    found = f"{len(recorded)} release{'s' * (len(recorded) > 1)} that time-series.csv lacks"
    return replace(joined, detected=(f"{found}, in epifit's own versions",))


def _replay(counts: Panel) -> Iterator[tuple[np.datetime64, dict[str, Array]]]:
    """Yield the day of each release, and the counts as they then stood."""
    if not counts.versions:
        yield counts.dates[-1], dict(counts.values)
        return
    for day in counts.versions.releases[0]:
        yield day, counts.versions.until(day).newest(*counts["cases"].shape)
