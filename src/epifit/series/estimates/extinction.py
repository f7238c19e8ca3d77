"""Is the outbreak over, and will cases come from elsewhere?"""

import math

import numpy as np
from scipy.special import softmax

from epifit.arrays import Array
from epifit.observations.periods import Period
from epifit.series.estimates.intervals import serial_weights
from epifit.series.series import Series
from epifit.settings.periods import SerialInterval

_R = 1.0  # a low R is itself read from the silence, which would then count twice
_DISPERSION = 0.5  # of the number whom one case infects

# Cases a week that follow from none of those reported. The first rate stands for none at all.
IMPORT_RATES = np.append(1e-9, np.geomspace(1e-3, 30, 24))
# Their prior: none, or log-normal. `python -m tests.benchmarks.silences` scores it.
_CLOSED, _USUAL_RATE, _RATE_SD = 0.2, 3.0, 1.0


def find_chance_over(series: Series, serial: SerialInterval | None) -> float:
    """Return the chance that no further case follows from those so far, or NaN.

    It is Π (1 + R·(1 − F(age)) / k)^−k over the cases, where F is the serial interval's
    distribution function (Nishiura and others, 2016).
    """
    if not serial or series.region.unit != "count" or series.kind == "active":
        return math.nan
    last_week = series.cases.values[: series.complete][-series.step.a_week :]
    if series.step is Period.YEAR or np.isnan(last_week).all():
        return math.nan
    return math.exp(-_find_hazards(_list_days(series), _still_to_come(serial))[-1])


def weigh_import_rates(series: Series, serial: SerialInterval) -> Array:
    """Return the posterior chance of each of IMPORT_RATES, from which weeks had a case.

    A silent week speaks for a low rate. A case that earlier ones hardly explain rules out none.
    """
    days, week = _list_days(series), int(series.step.block)
    days, to_come = np.pad(days, (-len(days) % week, 0)), _still_to_come(serial)
    next_week = to_come - np.pad(to_come, (0, week))[week:]
    hazards = _find_hazards(days, next_week)[week - 1 : -1 : week, None] + IMPORT_RATES
    had_cases = days.reshape(-1, week)[1:].any(axis=1, keepdims=True)
    likelihood = np.where(had_cases, np.log(-np.expm1(-hazards)), -hazards).sum(axis=0)
    prior = softmax(-0.5 * (np.log(IMPORT_RATES[1:] / _USUAL_RATE) / _RATE_SD) ** 2)
    return np.asarray(softmax(likelihood + np.log(np.append(_CLOSED, (1 - _CLOSED) * prior))))


def _list_days(series: Series) -> Array:
    """Return the cases by day from the first on. Days without a report are no days of silence."""
    cases = series.cases.values[: series.complete]
    known = cases[~np.isnan(cases)].clip(0)
    return np.repeat(known[np.argmax(known > 0) :] / series.step, series.step)


def _still_to_come(serial: SerialInterval) -> Array:
    """Return the share of a case's offspring that is still to be reported, by its age in days."""
    return np.asarray((1 - np.cumsum(serial_weights(serial))).clip(0))


def _find_hazards(days: Array, shares: Array) -> Array:
    """Return, by day, minus the log of the chance that these shares of the offspring hold none."""
    return np.convolve(days, _DISPERSION * np.log1p(_R * shares / _DISPERSION))[: len(days)]
