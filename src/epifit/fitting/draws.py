"""Weighted draws of a fit, and the one summary of them: every interval is a pair of quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from epifit.arrays import Array

COUNT = 128  # evenly spread, so many place a 95% bound to within a twentieth of its reach
# Two columns come before the draws, and have no weight.
ESTIMATE, LIMIT = 0, 1  # the best fit; and the best with the whole population at risk


class Quantity(NamedTuple):
    """An empty bound is an open one."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


@dataclass(frozen=True)
class Draws:
    """One wave under many sets of parameters. The last axis of each array is the sets.

    A quantity is NaN in a draw where it lies beyond the run, as a peak that never comes.
    """

    first_day: int
    weights: Array
    curves: dict[str, Array]  # cases, deaths, R and cfr, by day
    quantities: dict[str, Array]
    people: dict[str, Array] = field(default_factory=dict)  # by compartment and day, as estimated

    @cached_property
    def _picks(self) -> Array:
        below = np.cumsum(self.weights) / self.weights.sum()
        return np.append(ESTIMATE, np.searchsorted(below, (np.arange(COUNT) + 0.5) / COUNT))

    def resample(self, values: Array) -> Array:
        """Return the estimate, and then COUNT draws of equal weight."""
        return values.take(self._picks, axis=-1)

    def summarise(self, levels: Sequence[float] = (0.025, 0.975)) -> dict[str, Quantity]:
        table = np.empty((len(self.quantities), len(self.weights)))
        for row, values in zip(table, self.quantities.values(), strict=True):
            row[:] = values
        bounds = np.transpose(summarise(self.resample(table), levels)).tolist()
        return {
            name: Quantity(*triple) for name, triple in zip(self.quantities, bounds, strict=True)
        }


def summarise(
    sample: Array, levels: Sequence[float] = (0.025, 0.975)
) -> tuple[Array, Array, Array]:
    """Return the estimate of a resampled array, and two quantiles that hold it."""
    value, ordered = sample[..., 0], np.sort(sample[..., 1:])
    lower, upper = (
        ordered[..., int(place)] * (1 - place % 1) + ordered[..., int(place) + 1] * (place % 1)
        for place in (level * COUNT - 0.5 for level in levels)
    )
    return value, np.fmin(lower, value), np.maximum(upper, value)


def mix(parts: Sequence[tuple[float, Draws]]) -> Draws:
    """Join the draws under several readings of the counts. The first gives the estimate."""
    first = parts[0][1]

    def take(draws: Draws, kind: str, name: str) -> Array:
        """What a reading lacks, it borrows from the first."""
        if name in getattr(draws, kind):
            return np.asarray(getattr(draws, kind)[name] * np.ones(len(draws.weights)))
        borrowed = first.resample(take(first, kind, name))[..., 1:]
        return borrowed.take(range(len(draws.weights)), axis=-1, mode="wrap")

    def join(kind: str) -> dict[str, Array]:
        return {
            name: np.concatenate([take(draws, kind, name) for _, draws in parts], -1)
            for name in getattr(first, kind)
        }

    weights = np.concatenate([chance * d.weights / d.weights.sum() for chance, d in parts])
    return replace(first, weights=weights, curves=join("curves"), quantities=join("quantities"))


def equal_weights() -> Array:
    return np.append(np.zeros(LIMIT + 1), np.ones(COUNT))


@cache
def _sobol(dimensions: int) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=0).random(COUNT)


@cache
def normal_scores(dimensions: int, count: int = COUNT) -> Array:
    """Return evenly spread standard normal scores, a row a dimension. The first columns are 0."""
    scores = ndtri(_sobol(dimensions)[: count // 2].T.clip(1e-3, 1 - 1e-3))
    scores = np.hstack([scores, -scores])
    scores = np.linalg.solve(np.linalg.cholesky(scores @ scores.T / count), scores)
    return np.pad(scores, [(0, 0), (LIMIT + 1, 0)])
