"""Serial intervals and delays, as the chance of each whole day from 0 up."""

from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincinv

from epifit.arrays import Array
from epifit.settings.periods import Delay, SerialInterval

_KEPT = 0.998  # of an interval's mass; its far tail would only widen the band


@cache
def _discretise(mean: float, sd: float) -> Array:
    """Share a gamma between the two nearest whole days (Cori et al. 2013, appendix 11)."""
    if not mean or not sd:
        return np.maximum(1 - np.abs(np.arange(int(mean) + 2) - mean), 0)
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    x = np.maximum(np.arange(-1, int(scale * gammaincinv(shape, 1 - 1e-12)) + 3), 0)
    # The integral of the distribution function; its second difference gives the shares.
    integral = x * gammainc(shape, x / scale) - shape * scale * gammainc(shape + 1, x / scale)
    return np.maximum(np.diff(integral, 2), 0)


def serial_weights(serial: SerialInterval, shift: float = 0.0) -> Array:
    """A mean and sd describe one day plus a gamma, as in EpiEstim. `shift` moves the mean."""
    if serial.days:
        return np.array(serial.days) / sum(serial.days)
    return np.append(0, _discretise(max(serial.mean + shift - 1, 0), serial.sd))


def delay_weights(delay: Delay | None) -> Array:
    return trim(_discretise(delay.mean, delay.sd)) if delay else np.ones(1)


def trim(weights: Array, length: int | None = None) -> Array:
    """Cut the tail, or cut or pad to a length, and keep the total at 1."""
    length = length or int(np.searchsorted(np.cumsum(weights), _KEPT)) + 1
    kept = np.append(weights, np.zeros(length))[:length]
    return kept / kept.sum()


def r_from_serial(growth: Array, serial: SerialInterval) -> Array:
    """Return R = 1 / Σ w(s) · exp(−growth · s), after Wallinga and Lipsitch (2007)."""
    weights = trim(serial_weights(serial))
    return np.asarray(1 / (np.exp(-np.outer(growth, np.arange(len(weights)))) @ weights))
