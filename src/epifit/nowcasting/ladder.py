"""Chain ladders: how much a count grows from each delay on.

Arrays are by region, report date and delay. Each report date's factors use only the releases
up to it, so that its errors are true ones.
"""

import numpy as np

from epifit.arrays import Array
from epifit.nowcasting.triangle import Triangle

_TELLING_COUNT = 10.0  # from here on a larger count tells only a little more
_POOLED_RELEASES = 20.0  # the weight of the other regions, in releases of a telling count
_WEEKDAY_RELEASES = 0.7  # the same of the other weekdays
_LARGEST_STEP = 1.0  # in mean deviations; a backlog says nothing of the next release


def _fade(values: Array, half_life: float, stride: int = 1) -> Array:
    """Add each report date to those before it, or to every `stride`th, with fading weights."""
    # scipy's lfilter does the same, but takes a second to import.
    sums, kept = values.copy(), 0.5 ** (1 / half_life)
    for date in range(stride, values.shape[1]):
        sums[:, date] += kept * sums[:, date - stride]
    return sums


class Ladder:
    def __init__(self, triangle: Triangle) -> None:
        counts, self._step = np.maximum(triangle.counts, 0), triangle.step
        before = np.concatenate([np.full_like(counts[:, :1, :-1], np.nan), counts[:, :-1, :-1]], 1)
        added = counts[..., 1:] - before
        if triangle.step == 7:  # a week without a release is no zero; a weekend is the pattern
            added[:, ~(triangle.released & np.roll(triangle.released, 1))] = np.nan
        seen = ~np.isnan(added)
        usual = np.nan_to_num(counts[..., 1:]) + _TELLING_COUNT
        weight = seen / np.sqrt(usual * _TELLING_COUNT) / (usual / _TELLING_COUNT) ** 0.25
        self._base, self._added = (np.nan_to_num(part) * weight for part in (before, added))
        if len(counts) > 2:
            share = np.abs(self._added) / (self._base + 0.1)
            limit = _LARGEST_STEP * share.sum((0, 1)) / np.maximum((share > 0).sum((0, 1)), 1)
            limit = np.maximum(limit, 2 * np.median(share, axis=0))  # what all share is no backlog
            self._added /= np.maximum(share / (limit + 1e-9), 1)

    def _rates(self, weeks: float, stride: int = 1, prior: Array | None = None) -> Array:
        """Return the share by which a release raises a count of each delay, pooled over regions."""
        half_life = weeks * 7 / self._step / stride
        added, base = (_fade(part, half_life, stride) for part in (self._added, self._base))
        if prior is not None:
            return (added + _WEEKDAY_RELEASES * prior) / (base + _WEEKDAY_RELEASES)
        pooled = added.sum(axis=0) / (base.sum(axis=0) + 0.02)
        return (added + _POOLED_RELEASES * pooled) / (base + _POOLED_RELEASES)

    def growth(self, weeks: float) -> Array:
        """Return the factor from each delay to the last, with a memory of this half-life."""
        logs = np.log1p(np.maximum(self._rates(weeks), -0.5))
        return np.exp(
            np.pad(np.cumsum(logs[..., ::-1], axis=2)[..., ::-1], ((0, 0), (0, 0), (0, 1)))
        )

    def growth_by_weekday(self, weeks: float) -> Array:
        """The same, where each coming release is like the earlier ones on its weekday."""
        logs = np.log1p(np.maximum(self._rates(weeks, 7, self._rates(weeks)), -0.5))
        reports, delays = logs.shape[1:]
        total = np.zeros((len(logs), reports, delays + 1))
        for ahead in range(1, delays + 1):
            alike = np.maximum(np.arange(reports) - -ahead % 7, 0)
            total[..., : delays + 1 - ahead] += logs[:, alike, ahead - 1 :]
        return np.exp(total)
