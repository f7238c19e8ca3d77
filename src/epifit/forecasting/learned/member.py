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

    own: Array
    rows: Array

    @classmethod
    def of(cls, histories: Array, origins: Array, hub: Hub | None) -> "Learned":
        calendar = features.calendar_week(origins) + (0 if hub else np.nan)
        own = np.stack(
            [
                features.describe_own(weeks.astype(float), np.full(len(weeks), week))
                for weeks, week in zip(histories, calendar, strict=True)
            ]
        )
        rows = features.tabulate(own, calendar, hub.disease if hub else None)
        return cls(own, rows)

    def weeks(self, row: int) -> Array:
        """Return a region's quantiles by origin, horizon and level."""
        own = self.own[:, row, None, None]
        changes = model.fill_levels(model.predict_changes(model.load_model(), self.rows[:, row]))
        return to_count(own["level"] + changes, own["scale"])

    def medians(self, arrays: Arrays) -> Array:
        """Return the counts to expect, by origin, region and horizon."""
        changes = model.predict_changes(arrays, np.concatenate(self.rows))[
            ..., len(model.KNOTS) // 2
        ]
        own = self.own[..., None]
        return to_count(own["level"] + changes.reshape(*self.own.shape, -1), own["scale"])
