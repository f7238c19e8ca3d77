"""The learned member's forecasts for all regions of an analysis."""

from dataclasses import dataclass

import numpy as np

from epifit.arrays import Array
from epifit.assumptions import Hub
from epifit.forecasting.learned import features, model
from epifit.forecasting.learned.features import to_count
from epifit.forecasting.learned.predictors import Arrays


@dataclass(frozen=True)
class Learned:
    """Arrays are by origin and region."""

    summary: Array
    rows: Array

    @classmethod
    def of(cls, histories: Array, origins: Array, hub: Hub | None) -> "Learned":
        calendar = features.calendar_week(origins) + (0 if hub else np.nan)
        summary = np.stack(
            [
                features.summarise_weeks(weeks.astype(float), np.full(len(weeks), week))
                for weeks, week in zip(histories, calendar, strict=True)
            ]
        )
        rows = features.tabulate(summary, calendar, hub.disease if hub else None)
        return cls(summary, rows)

    def weeks(self, row: int) -> Array:
        """Return a region's quantiles by origin, horizon and level."""
        summary = self.summary[:, row, None, None]
        changes = model.fill_levels(model.predict_changes(model.load_model(), self.rows[:, row]))
        return to_count(summary["level"] + changes, summary["scale"])

    def medians(self, arrays: Arrays) -> Array:
        """Return the counts to expect, by origin, region and horizon."""
        quantiles = model.predict_changes(arrays, np.concatenate(self.rows))
        changes = quantiles[..., len(model.KNOTS) // 2].reshape(*self.summary.shape, -1)
        summary = self.summary[..., None]
        return to_count(summary["level"] + changes, summary["scale"])
