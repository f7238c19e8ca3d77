"""What a stage's function is given, whether by the workflow or by the API."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifit.arrays import Array
from epifit.nowcasting.known import add_nowcast, as_it_stood
from epifit.observations.panel import Panel
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import CustomModel

if TYPE_CHECKING:
    from epifit.models.flows import Model


@dataclass(frozen=True)
class Task:
    counts: Panel  # with the dates after `end`, which only scores and plots may see
    analysis: Analysis
    seed: int = 1
    custom_models: Mapping[str, CustomModel] = field(default_factory=dict)
    # By origin. They depend on the counts alone, so tasks with the same counts may share them.
    nowcasts: dict[str, Panel] = field(default_factory=dict)
    # By row and model. The stage `fit` leaves them, and `forecast` then need not fit again.
    weeks_ahead: dict[int, dict[str, Array]] = field(default_factory=dict)
    shared: dict[str, Any] = field(default_factory=dict)  # what a stage finds once for all regions

    @cached_property
    def known(self) -> Panel:
        """The counts that estimates may see."""
        end, counts = self.analysis.end, self.counts
        if end is None or (len(counts.dates) and counts.dates[-1] < np.datetime64(end)):
            if self.analysis.versions is False:
                return replace(counts, versions=None)
            return self._nowcast(None)
        return self.known_at(end)

    @property
    def as_plotted(self) -> Panel:
        """The past as it stood, and what came after `end`."""
        if not (self.real_time and self.analysis.end):
            return self.counts
        stood = as_it_stood(self.counts, self.analysis.end)
        later = np.s_[:, len(stood.dates) :]
        joined = {s: np.hstack([stood[s], self.counts[s][later]]) for s in stood.values}
        return self.counts.with_values(**joined)

    @property
    def real_time(self) -> bool:
        """Are earlier origins replayed as the data stood? epifit's own record needs asking for."""
        told = self.analysis.versions
        return bool(self.counts.versions) and (
            not self.counts.kept_versions if told is None else told
        )

    def was_published(self, day: np.datetime64) -> bool:
        """Did a version end on this day? In real time, no other day can be an origin."""
        if not (self.real_time and self.counts.versions):
            return True
        return bool(day in self.counts.dates[self.counts.versions.releases[1]])

    def known_at(self, day: object) -> Panel:
        """The counts that an estimate from this day may see."""
        return self._nowcast(day) if self.real_time else self.counts.until(day)

    def _nowcast(self, day: object) -> Panel:
        """Without a day, of the newest version."""
        if (key := str(day)) not in self.nowcasts:
            stood = add_nowcast(as_it_stood(self.counts, day))
            self.nowcasts[key] = replace(stood, versions=None)
        return self.nowcasts[key]

    @cached_property
    def models(self) -> list["Model"]:
        from epifit.models.custom import fittable

        known = fittable(self.custom_models)
        return [known[name] for name in self.analysis.models]
