"""The rows of the nowcast's tables."""

from collections.abc import Iterator

import numpy as np

from epifit.arrays import LEVELS, quantile
from epifit.observations.panel import Panel
from epifit.observations.signals import TARGETS
from epifit.tables import Output, Rows

_SHOWN_DAYS = 42


def describe_nowcast(counts: Panel, row: int, table: str = "nowcast") -> Iterator[Output]:
    for target in filter(counts.nowcasts.__contains__, TARGETS):
        quantiles = counts.nowcasts[target][row, -counts.step.within(_SHOWN_DAYS) :]
        shown, values = len(quantiles), counts[target]
        region, dates = counts.regions[row], counts.dates[-shown:]
        known = ~np.isnan(quantile(quantiles, 0.5))
        reported = values[row, -shown:][known]
        whole = not (reported % 1).any() and region.unit == "count"
        yield table, {
            "region": region.name,
            "target": target,
            "origin_date": counts.dates[-1],
            "date": np.repeat(dates[known], len(LEVELS)),
            "reported": np.repeat(reported, len(LEVELS)),
            "quantile": np.tile(LEVELS, known.sum()),
            "value": quantiles[known].round(0 if whole else 6).ravel(),
        }  # fmt: skip


def describe_delays(counts: Panel, row: int) -> Iterator[Rows]:
    """Yield the share of a count that was known after each delay, over the last half year."""
    if not counts.versions:
        return
    from epifit.nowcasting.triangle import build_triangle

    alone = counts.take([row])
    for target in TARGETS:
        if target not in counts.versions.signals or np.isnan(alone[target]).all():
            continue
        stood = build_triangle(alone, target).counts[0, -182 // counts.step :]
        pairs = np.stack([stood[:-1, :-1], stood[1:, 1:]])
        before, after = np.where(np.isnan(pairs).any(axis=0), 0, pairs).sum(axis=1) + 1e-9
        shares = np.cumprod((before / after)[::-1])[::-1]
        yield {
            "region": alone.regions[0].name,
            "target": target,
            "delay_days": counts.step * np.arange(len(shares)),
            "share_reported": shares.round(3),
        }
