"""Counts as they came: each report is the sum of one day or of several."""

from dataclasses import dataclass, replace

import numpy as np

from epifit.arrays import Array, divide, or_zero, smooth_over

_WEEKDAY_WEEKS = 4  # the sd of the kernel: offices change their habits over months


@dataclass(frozen=True)
class Reports:
    """Days are counted from the first that any report may cover."""

    first: Array
    last: Array
    counts: Array
    log_variance: Array  # what is known of a count's error beforehand, as of a nowcast
    trusted: Array  # no later report can show these to be outliers

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: Array) -> "Reports":
        return Reports(*(values[chosen] for values in vars(self).values()))

    @property
    def spans(self) -> Array:
        return self.last - self.first + 1

    def since(self, day: int) -> "Reports":
        """Return the reports from this day on, which becomes day 0."""
        kept = self[self.first >= day]
        return replace(kept, first=kept.first - day, last=kept.last - day)

    def days(self) -> tuple[Array, Array]:
        """Return each day that is covered, and the report that covers it."""
        owners = np.repeat(np.arange(len(self)), self.spans)
        return np.arange(len(owners)) + (self.last + 1 - np.cumsum(self.spans))[owners], owners


def weekday_pattern(reports: Reports, mean: Array, weights: Array, days: int) -> Array:
    """Return each day's multiplier, from the same weekday in the weeks around it.

    `weights` are the precisions of counts / mean. A day's own report is left out, so that its
    residual still shows the noise. A pattern within chance is shrunk away (James and Stein).
    With one fixed pattern, the daily trend finds 1.3 points fewer of the states' clear changes,
    though it also calls 1.7 points fewer of the flat weeks a change.
    """
    covered, owners = reports.days()
    table = np.zeros((2, -(-days // 7) * 7))
    table[0, covered] = (weights / reports.spans)[owners]
    table[1, covered] = table[0, covered] * (reports.counts / mean)[owners]
    weeks = table.reshape(2, -1, 7)
    precision, total = smooth_over(weeks, _WEEKDAY_WEEKS, axis=1) - weeks
    precision = np.maximum(precision, 0)
    raw = (np.maximum(total, 0) + 1) / (precision + 1)
    raw /= raw.mean(axis=1, keepdims=True)
    signal = (precision * (raw - 1) ** 2).sum(axis=1, keepdims=True)
    kept = or_zero(1 - divide(np.full_like(signal, 5.0), signal)).clip(0, 1)
    return (1 + kept * (raw - 1)).ravel()[:days]
