"""Vaccination moves people from the susceptible to a compartment of the protected.

Doses go to people whether or not they are still susceptible, and a dose protects fully or not at
all. So share × efficacy of the susceptible become immune.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epifit.arrays import Array
from epifit.models.engine import Move, Values, rows_of
from epifit.models.flows import Model
from epifit.models.reproduction import reproduction_number
from epifit.settings.scenario import Intervention, Vaccination

_HALVINGS = 30


@dataclass(frozen=True)
class Campaigns:
    """The vaccinations of one run. Without groups, everyone is one group."""

    model: Model  # with its compartments of the protected
    timed: Sequence[tuple[int, Vaccination]]
    people: Array  # by group
    days: int

    @classmethod
    def of(
        cls, model: Model, changes: Sequence[tuple[int, Intervention]], people: Array, days: int
    ) -> "Campaigns":
        timed = [
            (day, campaign.model_copy(update={"days": campaign.days or _roll_out(change)}))
            for day, change in sorted(changes, key=lambda pair: pair[0])
            if (campaign := change.vaccinate)
        ]
        if timed:
            model = replace(model, compartments=[*model.compartments, *_name_protected(model)])
        return cls(model, timed, people, days)

    def widen(self, initial: Array) -> Array:
        return np.pad(initial, [(0, len(self.model.compartments) - len(initial)), (0, 0)])

    @property
    def doses(self) -> Array:
        """By group, within the run."""
        reached = (
            self._cover(campaign, campaign.share * min((self.days - day) / (campaign.days or 1), 1))
            for day, campaign in self.timed
        )
        return np.asarray(sum(reached, np.zeros(len(self.people))) * self.people)

    @property
    def moves(self) -> list[Move]:
        moves, protected = [], self.model.compartments[-len(self.people) :]
        for start, campaign in self.timed:
            steps = np.linspace(0, campaign.share, (campaign.days or 1) + 1)
            covered = [self._cover(campaign, share) for share in steps[: self.days - start + 1]]
            left = 1 - campaign.efficacy * np.array(covered)
            shares = 1 - left[1:] / np.maximum(left[:-1], 1e-300)
            moves += [
                Move(start + n, source, protected[group], float(np.clip(shares[n, group], 0, 1)))
                for source, group in self._susceptible
                for n in range(len(shares))
            ]
        return moves

    def unprotected(self) -> Array:
        """Return, by day, the share that no dose has protected, where everyone is one group."""
        left = np.ones(self.days + 1)
        for move in self.moves:
            left[move.day + 1 :] *= 1 - move.share * (move.source == self._susceptible[0][0])
        return left

    def find_share_needed(self, values: Values, state: Array, day: int) -> float:
        """Return the share that the first campaign must reach for R to fall to 1, or NaN.

        `state` is that of its first `day`, by compartment and set. The first set counts.
        """
        campaign, (sources, groups) = self.timed[0][1], zip(*self._susceptible, strict=True)

        def spreads(share: float) -> bool:
            left = state.copy()
            protected = campaign.efficacy * self._cover(campaign, share)[list(groups), None]
            left[rows_of(self.model, sources)] *= 1 - protected
            return not reproduction_number(self.model, values, left[None], day)[0, 0] <= 1

        if spreads(1):
            return np.nan
        low, high = 0.0, float(spreads(0))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if spreads(middle) else (low, middle)
        return high

    @property
    def _susceptible(self) -> list[tuple[str, int]]:
        if self.model.groups:
            return [(self.model.compartments[group], group) for group in range(len(self.people))]
        return [(name, 0) for name in self.model.susceptible]

    def _cover(self, campaign: Vaccination, share: float) -> Array:
        """Return each group's share with a dose: the named ones in turn, then the rest alike."""
        left, covered = share * self.people.sum(), np.zeros(len(self.people))
        first = [self.model.groups.index(name) for name in dict.fromkeys(campaign.groups)]
        for turn in [*([n] for n in first), [n for n in range(len(covered)) if n not in first]]:
            if size := self.people[turn].sum():
                covered[turn] = min(left / size, 1)
                left = max(left - size, 0)
        return covered


def _roll_out(change: Intervention) -> int | None:
    """An intervention's own `days` are the roll-out where it changes nothing else."""
    return None if change.set or change.scale or change.advance_days else change.days


def _name_protected(model: Model) -> list[str]:
    if model.groups:
        return [f"V{group}" for group in range(len(model.groups))]
    return ["V (protected)" if "V" in model.compartments else "V"]


def describe_need(share: float) -> list[str]:
    return ["vaccinating everyone would not bring R below 1"] if np.isnan(share) else []
