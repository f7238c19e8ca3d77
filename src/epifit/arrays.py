"""Array types and the few operations that several stages share."""

import hashlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Z = 1.959963984540054  # standard deviations to the edge of a 95% interval
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])  # of the hubs' quantiles


def quantile(quantiles: Array, level: float) -> Array:
    """Pick one of LEVELS from the last axis."""
    return quantiles[..., int(np.abs(LEVELS - level).argmin())]


def trailing_sum(values: Array, length: int) -> Array:
    """Sum each value with those before it; NaN where the window is incomplete."""
    total = np.full(len(values), np.nan)
    if len(values) >= length:
        total[length - 1 :] = np.convolve(values, np.ones(length), "valid")
    return total


def smooth_over(values: Array, sd: int, axis: int = 0) -> Array:
    """Sum each value with its neighbours, under a bell that is 1 in the middle."""
    from scipy.ndimage import correlate1d

    return np.asarray(correlate1d(values, _bell(sd), axis, np.empty(values.shape), "constant"))


@cache
def _bell(sd: int) -> Array:
    return np.exp(-0.5 * (np.arange(-3 * sd, 3 * sd + 1) / sd) ** 2)


def divide(top: Array, bottom: Array) -> Array:
    """Divide, with NaN where the divisor is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def find_runs(mask: Array) -> list[tuple[int, int]]:
    """Return the start and the stop of each run of true values."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def random_stream(seed: int, *labels: object) -> np.random.Generator:
    """Return a generator fixed by the seed and the labels, whatever the shard or core."""
    key = hashlib.sha256(repr([str(label) for label in labels]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(key[:8])])


def nan_mean(values: Array, axis: int = -1) -> Array:
    """As numpy's, without its warning where nothing is known."""
    known = np.sum(~np.isnan(values), axis)
    return np.asarray(np.nansum(values, axis) / np.where(known, known, np.nan))


def or_zero(values: Array | float) -> Array:
    """Put 0 for NaN. On small arrays, `np.nan_to_num` takes ten times as long."""
    return np.where(np.isnan(values), 0.0, values)


def in_unit(events: Array, unit: Array | float) -> Array:
    """Round to a thousandth of an event, and turn into the series' own unit."""
    return np.asarray(np.round(events, 3) * unit)
