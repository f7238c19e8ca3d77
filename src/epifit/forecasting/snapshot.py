"""What the ensemble knows of one region at one origin."""

from typing import TYPE_CHECKING

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.origins import weekly_totals
from epifit.series.prepare import TARGETS, Series

if TYPE_CHECKING:
    from epifit.fitting.waves import WavesFit

WEEKS = 12
MODELLED_WEEKS = 4
_LONGEST_SILENCE_DAYS = 28

# NaN throughout stands for a region and origin without a forecast.
SNAPSHOT = np.dtype(
    [
        ("weeks", float, (len(TARGETS), WEEKS)),  # repaired totals, up to the last report
        ("silence", float, len(TARGETS)),  # whole weeks since that report
        ("reported", float, len(TARGETS)),  # in the week that ends on the origin
        ("model_growth", float),  # of log cases, a week
        ("latest_growth", float),
        ("model_deaths", float, MODELLED_WEEKS),
        ("population", float),
    ]
)


def take_snapshot(series: Series, waves: "WavesFit | None") -> Array:
    snapshot = np.full((), np.nan, SNAPSHOT)
    size = 7 // series.step
    for number, target in enumerate(TARGETS):
        values, silent = _until_last_report(series, target)
        if not len(values):
            continue
        padded = np.concatenate([np.full(WEEKS * size, values[:size].mean()), values])
        snapshot["weeks"][number] = padded[-WEEKS * size :].reshape(WEEKS, size).sum(axis=1)
        snapshot["silence"][number] = silent // size
        reported = weekly_totals(series.measure(target).reported, series.step)
        snapshot["reported"][number] = reported[-1] if len(reported) else np.nan
        if target == "cases":
            span = min(size, 3)  # the last days, against the same weekdays a week before
            before = padded[-size - span : -size].sum()
            snapshot["latest_growth"] = np.log1p(padded[-span:].sum()) - np.log1p(before)
    snapshot["model_growth"] = 7 * waves.latest_growth if waves else snapshot["latest_growth"]
    if waves and (deaths := waves.expect_deaths(7 * MODELLED_WEEKS)) is not None:
        snapshot["model_deaths"] = deaths.reshape(-1, 7).sum(axis=1)
    snapshot["population"] = series.region.population or np.nan
    return snapshot


def _until_last_report(series: Series, target: str) -> tuple[Array, int]:
    """Return the counts with their gaps filled, and the number of silent dates after them."""
    measure = series.measure(target)
    values = measure.usable
    longest = _LONGEST_SILENCE_DAYS // series.step
    if np.isnan(values[-longest:]).all():
        # After so long, zeros are the best guess of what will be reported.
        values = np.where(np.isnan(values), measure.reported, values)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known) or len(values) - known[-1] > 2 * longest:
        return np.empty(0), 0
    filled = np.interp(np.arange(known[0], known[-1] + 1), known, np.maximum(values[known], 0))
    return filled, len(values) - 1 - int(known[-1])
