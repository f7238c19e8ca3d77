"""When a season begins. One month serves every region of an analysis, and every table."""

import numpy as np

from epifit.arrays import Array, nan_mean
from epifit.assumptions import assume
from epifit.observations.panel import Panel
from epifit.series.waves import centred_mean, fill_gaps, has_seasons
from epifit.settings.analysis import Analysis

AUGUST = 7  # months count from 0
SEASONAL_AT_HUBS = ("influenza", "rsv")
_FEWEST_YEARS, _MOST_YEARS, _MOST_REGIONS = 2, 10, 200
_SMALL = 0.2  # of the usual peak; such a year had no wave


def find_opening(counts: Panel, analysis: Analysis) -> int | None:
    """Return the month that lies furthest from the regions' peaks, if any region has seasons."""
    if (hub := assume(analysis).hub) and hub.disease in SEASONAL_AT_HUBS:
        return AUGUST
    size, year = counts.step.a_week, round(365 / counts.step.block)
    reports = min(len(counts.dates) // size, _MOST_YEARS * year)
    if year < 12 or reports < _FEWEST_YEARS * year:
        return None
    values = counts["cases"][:: -(-len(counts.regions) // _MOST_REGIONS), -reports * size :]
    dates = counts.dates[-reports * size :][size - 1 :: size]
    totals = nan_mean(values.reshape(len(values), reports, size))
    return oppose_peaks(
        [peaks for row in totals if len(peaks := find_peak_months(row, dates, year))]
    )


def find_peak_months(totals: Array, dates: Array, year: int) -> Array:
    """Return the month of each year's peak, or none if they come at no one time."""
    if np.isnan(totals).all() or not has_seasons(totals, year, _FEWEST_YEARS):
        return np.empty(0)
    level = centred_mean(fill_gaps(totals))
    years = level[len(level) % year :].reshape(-1, year)
    peaks = year * np.arange(-len(years), 0) + years.argmax(axis=1)
    peaks = peaks[level[peaks] >= _SMALL * np.median(level[peaks])]
    return np.asarray(dates[peaks].astype("datetime64[M]").astype(int) % 12 + 0.5)


def oppose_peaks(months: list[Array]) -> int | None:
    """With regions from both hemispheres, the month lies between their winters."""
    if not months:
        return None
    usual = np.array([np.angle(np.exp(2j * np.pi * peaks / 12).sum()) for peaks in months])
    nearness = np.exp(2 * np.cos(usual[:, None] - 2 * np.pi * np.arange(12) / 12))
    return int(nearness.sum(axis=0).argmin())


def find_first_day(dates: Array, opening: int) -> Array:
    """Return the first day of each date's season."""
    months = dates.astype("datetime64[M]").astype(int)
    return np.asarray((months - (months - opening) % 12).astype("datetime64[M]"), "datetime64[D]")


def count_weeks(last: np.datetime64, opening: int) -> tuple[int, int]:
    """Return the season's weeks up to the one that ends on `last`, and those after it."""
    first = find_first_day(np.array(last), opening).astype("datetime64[M]")
    edges = np.array([first, first + 12], "datetime64[D]")
    before, after = (edges - last).astype(int).tolist()
    return -before // 7 + 1, (after - 1) // 7
