"""How closely a curve follows the cases, measured alike for every model of a region."""

import numpy as np

from epifit.arrays import Array
from epifit.fitting import loss
from epifit.fitting.fit import Fit, Outbreak
from epifit.series.noise import count_variance, scatter_scale


class WeeklyCases:
    """The mean report of each week, whatever a model was fitted to. Under five weeks, each day."""

    def __init__(self, outbreak: Outbreak) -> None:
        series, self._seen = outbreak.series, outbreak.observe()["cases"]
        days = self._seen.reports.last
        size = 7 if series.step == 1 and series.last_day >= 34 else 1
        _, self._weeks, self._sizes = np.unique(
            (days - series.last_day - 1) // size, return_inverse=True, return_counts=True
        )
        self._data, self._days = (
            self._average(np.maximum(self._seen.reports.counts, 0)),
            self._average(days),
        )
        window = series.window
        self._scale = scatter_scale(series.cases.values[window], series.dates[window], series.step)

    def _average(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._weeks, values) / self._sizes)

    def _expect(self, daily: Array, first_day: int) -> Array:
        return self._average(self._seen.expect(daily[:, None], first_day)[:, 0])

    @property
    def total(self) -> float:
        return float(self._data @ self._sizes)

    def deviance(self, daily: Array, first_day: int) -> float:
        model, kind = self._expect(daily, first_day)[:, None], loss.LOSSES["counts"]
        return float(
            loss.total_losses(
                kind, loss.FLOOR + 0 * self._data, self._data, np.sqrt(self._sizes), model
            )[0]
        )

    def criteria(self, deviances: list[float], complexities: list[float]) -> list[float]:
        """Return each model's quasi-BIC, with the dispersion left by the closest fit."""
        weeks, pairs = len(self._data), list(zip(deviances, complexities, strict=True))
        left = [deviance / (weeks - k) for deviance, k in pairs if weeks > k + 1]
        dispersion = max(min(left, default=0.0), self._scale)
        return [deviance / dispersion + np.log(max(weeks, 8)) * k for deviance, k in pairs]

    def misfits(self, daily: Array, first_day: int, spans: list[tuple[int, int]]) -> list[float]:
        """Return the errors in each span of days, less what noise gives, over its cases."""
        # The mean absolute value of a normal error is 0.8 of its sd.
        noise = 0.8 * np.sqrt(self._scale * count_variance(self._data) / self._sizes)
        errors = np.abs(self._expect(daily, first_day) - self._data) - noise
        chosen = [self._sizes * ((self._days >= a) & (self._days <= b)) for a, b in spans]
        return [float(errors @ sizes / max(self._data @ sizes, 1e-9)) for sizes in chosen]


def smoothed_error(outbreak: Outbreak, daily: Array, first_day: int, after: int = -1) -> float:
    """Return the rmsle of a curve on the smoothed cases of the days after `after`."""
    seen = outbreak.observe(averaged=True)["cases"]
    lead = max(first_day - int(seen.reports.first[0]), 0)  # a fit of the last wave begins later
    daily, chosen = np.append(daily[:1].repeat(lead), daily)[:, None], seen.reports.last > after
    both = np.column_stack([seen.reports.counts, seen.expect(daily, first_day - lead)])
    return loss.rmsle(*seen.transform(both)[chosen].T)


def holdout_error(earlier: Fit, whole: Outbreak) -> float:
    draws = earlier.parts[-1].draw(whole.series.last_day)
    return smoothed_error(
        whole, draws.curves["cases"][:, 0], draws.first_day, earlier.series.last_day
    )
