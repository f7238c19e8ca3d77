"""Examples to learn from: each series as a hub has it, as a user's own file, and newly begun."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epifit.arrays import Array
from epifit.forecasting.learned import features
from epifit.forecasting.learned.features import HISTORY_WEEKS, HORIZONS, to_level
from training.series import Weekly

_LATE_SD = 0.04  # of the last week's log: live, it is a nowcast
_SHORT_WEEKS, _POOL_NOISE = 45, 0.25


@dataclass(frozen=True)
class Examples:
    rows: Array
    dates: Array
    weights: Array
    changes: Array  # of level, by horizon

    def __getitem__(self, chosen: Array) -> "Examples":
        return Examples(*(getattr(self, field.name)[chosen] for field in fields(self)))


def make_examples(sets: Iterable[Weekly], rng: np.random.Generator) -> Examples:
    views = [view for weekly in sets for view in _view(weekly, rng)]
    return Examples(
        *(np.concatenate([getattr(v, f.name) for v in views]) for f in fields(Examples))
    )


def look_back(counts: Array) -> Array:
    """Return the weeks up to each origin, by origin and region."""
    padded = np.pad(counts, [(0, 0), (HISTORY_WEEKS - 1, 0)], constant_values=np.nan)
    return sliding_window_view(padded, HISTORY_WEEKS, axis=1).transpose(1, 0, 2)


def look_ahead(weekly: Weekly) -> Array:
    """Return the usable weeks after each origin, by origin and region."""
    counts = np.where(True if weekly.usable is None else weekly.usable, weekly.counts, np.nan)
    later = np.pad(counts, [(0, 0), (0, HORIZONS)], constant_values=np.nan)
    return sliding_window_view(later[:, 1:], HORIZONS, axis=1).transpose(1, 0, 2)


def _view(weekly: Weekly, rng: np.random.Generator) -> Iterator[Examples]:
    counts = weekly.counts
    usable = np.ones(len(weekly.dates), bool) if weekly.usable is None else weekly.usable
    history, future = look_back(counts), look_ahead(weekly)[usable]
    dates = weekly.dates[usable]
    for short, told, weight in (
        (False, True, 1.0),
        (True, True, 0.4),
        (False, False, 0.5),
        (True, False, 0.2),
    ):
        if told and not weekly.kind:
            continue
        seen = history[usable].copy()
        seen[..., -1] *= np.exp(_LATE_SD * rng.standard_normal(seen.shape[:2]))
        if short:
            kept = rng.integers(2, _SHORT_WEEKS, len(dates))[:, None, None]
            seen = np.where(np.arange(HISTORY_WEEKS)[::-1] < kept, seen, np.nan)
        calendar = features.calendar_week(dates) + (0 if told else np.nan)
        summary = features.summarise_weeks(
            seen.reshape(-1, HISTORY_WEEKS), np.repeat(calendar, len(counts))
        )
        summary = summary.reshape(seen.shape[:2])
        kind = weekly.kind if told else None
        rows = features.tabulate(summary, calendar, kind)
        alone = rng.random(summary.shape) < (0.1 if told else 0.5)
        days = np.broadcast_to(calendar[:, None], summary.shape)[alone]
        rows[alone] = features.tabulate(summary[alone][:, None], days, kind)[:, 0]

        # Without noise, the pool's features would tell the very week, and its outcome.
        pooled = rows[..., features.POOLED_COLUMNS]
        spread = np.nanstd(
            np.vstack([pooled.reshape(-1, pooled.shape[-1]), np.zeros(pooled.shape[-1])]), axis=0
        )
        pooled += _POOL_NOISE * spread * rng.standard_normal(pooled.shape)

        changes = to_level(future, summary["scale"][..., None]) - summary["level"][..., None]
        examples = Examples(
            rows,
            np.broadcast_to(dates[:, None], summary.shape),
            # Scores are on the counts' own scale, where the high weeks weigh most.
            weight * weekly.weight * summary["level"].clip(0.4, 1.1) ** 2,
            changes,
        )
        yield examples[
            np.isfinite(summary["level"] + changes[..., 0])
            & (np.fmax.reduce(seen[..., -8:], axis=-1) > 0)
        ]
