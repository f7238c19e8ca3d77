"""Every series of a source, on one calendar: what each reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.periods import Period
from epifit.observations.regions import ONE_POPULATION, Region, find_parts, find_regions
from epifit.observations.signals import LEVEL_UNITS, SIGNALS, Kind
from epifit.observations.versions import Versions

_USUAL_EVENTS = 300  # behind an ordinary value of a rate, a percentage or a concentration


@dataclass(frozen=True)
class Panel:
    """A series is one signal in one region, which is a place or a stratum of it.

    Each signal has a row a region and a column a date, with NaN where nothing is known. Flows are
    new counts, also where the publisher gave totals.
    """

    regions: Sequence[Region]
    dates: Array
    step: Period
    values: Mapping[str, Array]  # by signal, in the newest version
    kind: Kind = "new"
    noun: str = "cases"  # what stands as the cases
    detected: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()  # about the reading; they stand beside every headline
    versions: Versions | None = None  # the day on which each value was known
    kept_versions: bool = False  # they are epifit's own record of refreshes, not the source's
    # Quantiles by signal, then by region, one of the last dates, and level.
    nowcasts: Mapping[str, Array] = field(default_factory=dict)
    by_onset: bool = False  # its cases are dated by their first symptoms, and not by report
    no_nowcast: str = ""  # why versions gave none

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", Period(self.step))

    def __getitem__(self, signal: str) -> Array:
        """A signal that the source lacks is unknown throughout."""
        return self.values[signal] if signal in self.values else self.values["cases"] * np.nan

    @property
    def newest_report(self) -> str | None:
        dates = self.dates[~np.isnan(self["cases"]).all(axis=0)]
        return str(dates[-1]) if len(dates) else None

    def is_level(self, row: int, signal: str = "cases") -> bool:
        """Does it stand at a value, as a percentage or the people ill do, and so have no total?"""
        return signal == "cases" and (
            self.kind == "active" or self.regions[row].unit in LEVEL_UNITS
        )

    def with_values(self, **values: Array) -> "Panel":
        return replace(self, values={**self.values, **values})

    def take(self, rows: Sequence[int]) -> "Panel":
        rows = list(rows)
        return replace(
            self,
            regions=[self.regions[row] for row in rows],
            values={signal: values[rows] for signal, values in self.values.items()},
            versions=self.versions.take(rows) if self.versions else None,
            nowcasts={signal: values[rows] for signal, values in self.nowcasts.items()},
        )

    def until(self, end: object) -> "Panel":
        """Drop everything after `end`. This is what keeps estimates from seeing the future."""
        if end is None:
            return self
        stop = int(np.searchsorted(self.dates, np.datetime64(str(end)), "right"))
        values = {signal: values[:, :stop] for signal, values in self.values.items()}
        return replace(self, dates=self.dates[:stop], values=values, versions=None, nowcasts={})

    def events_behind(self, signal: str) -> Array:
        """Return, as a column, what turns a signal into a rough count."""
        if not (rate := SIGNALS[signal].weekly_per_person):
            events = np.ones((len(self.regions), 1))
            for row, values in enumerate(self[signal] if signal == "cases" else ()):
                if self.regions[row].unit != "count" and (values > 0).any():
                    events[row] = _USUAL_EVENTS / np.median(values[values > 0])
            return events
        people = np.array([region.population or np.nan for region in self.regions])
        return people[:, None] * rate * self.step / 7

    def choose(self, names: Sequence[str] | None, population: float | None = None) -> "Panel":
        """Take the regions of these names, or all. A population stands in for the source's."""
        chosen = self
        for name, parts in find_parts(self.regions, names).items():
            chosen = chosen._add_sum(name, parts)
        chosen = chosen.take(find_regions(chosen.regions, names))
        if population is not None:
            if len(chosen.regions) > 1:
                raise EpifitError(ONE_POPULATION.format(len(chosen.regions)))
            chosen = replace(chosen, regions=[replace(chosen.regions[0], population=population)])
        return chosen._count_rates()

    def _add_sum(self, name: str, rows: list[int]) -> "Panel":
        parts = self.take(rows)._count_rates()
        sizes = np.nansum(parts["cases"], axis=1)
        if any(region.unit != "count" for region in parts.regions):
            raise EpifitError(f"the values of {name!r} cannot be added up. Name one of its parts.")
        if len(rows) > 2 and abs(sizes.sum() - 2 * sizes.max()) < 0.002 * sizes.max():
            total = parts.regions[int(sizes.argmax())].name
            raise EpifitError(f"{total!r} seems to be the total of {name!r}. Name that instead.")
        people = [region.population for region in parts.regions]
        # Cases of no known county have no population of their own.
        known = np.mean([size is not None for size in people]) >= 0.9
        values = {
            signal: np.vstack(
                [
                    self[signal],
                    np.where(np.isnan(rows).all(axis=0), np.nan, np.nansum(rows, axis=0)),
                ]
            )
            for signal, rows in parts.values.items()
        }
        caution = f"{name} is the sum of {len(rows):,} regions, of which a silent one adds nothing."
        return replace(
            self,
            regions=[*self.regions, Region(name, sum(filter(None, people)) if known else None)],
            values=values,
            cautions=(*self.cautions, caution),
            versions=self.versions
            and parts.versions
            and self.versions.with_sum(parts.versions, len(self.regions)),
        )

    def _count_rates(self) -> "Panel":
        """Turn rates into counts wherever the population is known."""
        scale = np.array([_cases_per_value(region) or 1 for region in self.regions])
        if not any(map(_cases_per_value, self.regions)):
            return self
        versions = self.versions.scaled("cases", scale) if self.versions else None
        regions = [
            replace(r, rate_per=None, unit="count") if _cases_per_value(r) else r
            for r in self.regions
        ]
        counted = self.with_values(cases=self["cases"] * scale[:, None])
        return replace(counted, regions=regions, versions=versions)


def _cases_per_value(region: Region) -> float | None:
    """A percentage is one of visits or tests, so the population says nothing of its cases."""
    if region.unit == "rate" and region.rate_per and region.population:
        return region.population / region.rate_per
    return None


def difference(totals: Array) -> Array:
    """Turn totals into new counts. A report after unknown days holds those days too."""
    known = ~np.isnan(totals)
    padded = np.concatenate([np.zeros((len(totals), 1)), totals], axis=1)
    latest = np.maximum.accumulate(np.where(known, np.arange(1, totals.shape[1] + 1), 0), axis=1)
    filled = np.take_along_axis(padded, latest, axis=1)
    return np.where(known, np.diff(filled, axis=1, prepend=0), np.nan)


def describe_change(old: Panel, new: Panel) -> str:
    """Say how a fresh download differs from the copy before it."""
    _, old_days, new_days = np.intersect1d(old.dates, new.dates, return_indices=True)
    _, old_rows, new_rows = np.intersect1d(
        [region.name for region in old.regions],
        [region.name for region in new.regions],
        return_indices=True,
    )
    was, now = np.ix_(old_rows, old_days), np.ix_(new_rows, new_days)
    revised = sum(
        int(np.sum(~np.isclose(old[signal][was], new[signal][now], rtol=0, equal_nan=True)))
        for signal in new.values
    )
    unit = new.step.noun
    changes = [
        (len(new.dates) - len(new_days), unit, "added", True),
        (revised, "past value", "revised", True),
        (len(old.dates) - len(old_days), unit, "removed", False),
        (len(new.regions) - len(new_rows), "region", "added", False),
        (len(old.regions) - len(old_rows), "region", "removed", False),
    ]
    said = [f"{n:,} {noun}{'s' * (n != 1)} {verb}" for n, noun, verb, keep in changes if n or keep]
    return ", ".join(said) + f"; the data now end on {new.dates[-1]}"
