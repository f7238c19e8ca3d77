"""The weekly series to learn from. The New York Times's are not among them, for their terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.observations.panel import Panel
from epifit.series.prepare import prepare
from epifit.series.scale import find_scale
from epifit.settings.analysis import Analysis, FileFormat
from epifit.settings.diseases import DISEASES
from epifit.sources.dataset import read_source
from epifit.sources.publishers import SOURCES
from epifit.sources.publishers.erviss import INDICATORS
from epifit.sources.publishers.hubs import read_hub, visits_target
from epifit.sources.reading.dates import Week

_NO_SEASONS = ("2020-03-01", "2022-07-31")  # COVID-19 displaced influenza
_VOLUNTARY = ("2024-05-01", "2024-10-31")  # hospitals did not have to report


@dataclass(frozen=True)
class Weekly:
    name: str
    dates: Array
    counts: Array  # region by week
    names: list[str]
    kind: str | None = None  # a US series of this disease
    seasonal: bool = False
    weight: float = 1.0
    usable: Array | None = None  # the weeks to learn from; the others are only history
    days: Array | None = None  # of a daily source, by region

    @property
    def generation_days(self) -> float:
        preset = DISEASES.get(self.kind or "covid-19", DISEASES["influenza"])
        return preset.serial_mean

    @property
    def disease(self) -> str:
        """As IDOBE spells it."""
        return (self.kind or "covid-19").upper()

    def without(self, first: str, last: str) -> "Weekly":
        out = (self.dates >= np.datetime64(first)) & (self.dates <= np.datetime64(last))
        return replace(self, usable=~out if self.usable is None else self.usable & ~out)


def read(mirror: Path, source: str, versions: bool = False) -> Panel:
    files = (versions and SOURCES[source].versioned) or SOURCES[source].files
    paths = {role: mirror / f.publisher / f.name for role, f in files.items()}
    return read_source(source, paths, FileFormat(), source).choose(None)


def _of(name: str, counts: Panel, **facts: object) -> Weekly:
    names = [region.name for region in counts.regions]
    return Weekly(name, counts.dates, counts["cases"], names, **facts)  # type: ignore[arg-type]


def _by_week(name: str, counts: Panel, least: float, weight: float) -> Weekly:
    counts = counts.take(np.flatnonzero(np.nansum(counts["cases"], axis=1) >= least).tolist())
    analysis, weeks = Analysis(source="csv"), len(counts.dates) // 7
    days = [
        prepare(counts, row, analysis).as_reported.cases.values
        for row in range(len(counts.regions))
    ]
    by_day = np.array(days).reshape(-1, len(counts.dates))[:, -7 * weeks :].reshape(-1, weeks, 7)
    totals = by_day.sum(axis=2)
    totals[np.nancumsum(totals, axis=1) == 0] = np.nan
    return _of(
        name,
        replace(counts, dates=counts.dates[::-7][:weeks][::-1], values={"cases": totals}),
        weight=weight,
        days=by_day.reshape(len(totals), -1),
    )


def _fluview(mirror: Path) -> Iterator[Weekly]:
    def table(name: str, *columns: str) -> list[pd.DataFrame]:
        path = mirror / "fluview" / name
        titled = not path.read_text(encoding="utf-8-sig").startswith("REGION")
        frame = pd.read_csv(path, na_values="X", skiprows=int(titled))
        ends = [
            Week(y, w, "").last_day("mmwr") for y, w in zip(frame.YEAR, frame.WEEK, strict=True)
        ]
        frame["date"] = pd.to_datetime(pd.Series(ends))
        return [frame.pivot(index="date", columns="REGION", values=c).asfreq("7D") for c in columns]

    share, patients = table("ILINet.csv", "%UNWEIGHTED ILI", "TOTAL PATIENTS")
    (positive,) = table("ICL_NREVSS_Clinical_Labs.csv", "PERCENT POSITIVE")
    ill = share.where(patients > 0) / 100 * patients.median()
    for name, frame, weight in (
        ("ILINet", ill, 0.3),
        ("ILINet × positive tests", (ill * positive / 100).loc[positive.index], 1.0),
    ):
        dates, names = frame.index.to_numpy("datetime64[D]"), list(map(str, frame))
        # Illness of any cause has the calendar of influenza, and not its shape.
        kind = "influenza" if weight == 1 else "illness"
        yield Weekly(name, dates, frame.to_numpy().T, names, kind, True, weight).without(
            *_NO_SEASONS
        )


def gather(mirror: Path, until: np.datetime64) -> Iterator[Weekly]:
    """Yield each set, with nothing from after `until`."""
    found = [*_fluview(mirror)]
    flu = _of("FluSight", read(mirror, "flusight"), kind="influenza", seasonal=True, weight=2.0)
    found.append(flu.without(*_NO_SEASONS).without(*_VOLUNTARY))
    for hub in ("covidhub", "rsvhub"):
        facts = {"kind": SOURCES[hub].disease, "seasonal": hub == "rsvhub"}
        found.append(_of(hub, read(mirror, hub), weight=2.0, **facts))
        paths = mirror / hub / "locations.csv", None, mirror / hub / "time-series.parquet"
        visits = read_hub(visits_target(SOURCES[hub].hub_target), *paths)
        visits = visits.with_values(cases=visits["cases"] * visits.events_behind("visits"))
        found.append(_of(f"{hub} emergency visits", visits, **facts))
    for name, least in (("jhu-global", 20_000), ("jhu-states", 1000), ("toyokeizai", 1000)):
        if len((counts := read(mirror, name).until(until)).dates) > 56:
            found.append(_by_week(name, counts, least, 0.3))
    for weekly in found:
        if (kept := weekly.dates <= until).sum() > 8:
            usable = None if weekly.usable is None else weekly.usable[kept]
            yield replace(
                weekly, dates=weekly.dates[kept], counts=weekly.counts[:, kept], usable=usable
            )


def gather_rates(mirror: Path) -> Iterator[Weekly]:
    """Yield Europe's consultation rates, as the events that they would stand for."""
    paths = {"rates": mirror / "erviss/ILIARIRates.csv"}
    for indicator in INDICATORS:
        options = FileFormat(where={"indicator": [indicator]})
        rates = read_source("erviss", paths, options, "erviss")
        events = [find_scale(row, rates.step, "rate").events for row in rates["cases"]]
        counts = rates.with_values(cases=rates["cases"] * np.array(events)[:, None])
        yield _of(indicator, counts, kind="illness")
