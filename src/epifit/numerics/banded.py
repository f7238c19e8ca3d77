"""Least squares along a chain of unknowns, where each residual touches only a few neighbours.

The normal equations are banded, so the cost grows linearly with the length of the chain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy import uint64
from scipy.linalg import lapack

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.numerics.compiled import compiled


class Rows(NamedTuple):
    """Residuals, and for each its derivatives in the consecutive unknowns from `first` on."""

    first: Array
    jacobian: Array
    residuals: Array


@dataclass(frozen=True)
class Quadratic:
    """|r + J x|², held as the lower band of J'J, as J'r and as r'r."""

    band: Array
    gradient: Array
    constant: float

    @classmethod
    def of_rows(cls, size: int, *parts: tuple[Rows, Array]) -> Self:
        """Each part is some rows, and the weight of each row's square."""
        width = max(rows.jacobian.shape[1] for rows, _ in parts)
        band, gradient = np.zeros((size, width)), np.zeros(size)
        constant = sum(_assemble(*rows, weights, band, gradient) for rows, weights in parts)
        return cls(band.T, gradient, constant)

    def solve(self) -> "Solution":
        factor, failed = lapack.dpbtrf(self.band, lower=1)
        if failed or not np.isfinite(factor[0]).all():
            raise EpifitError("the counts are too erratic for a smooth R(t)")
        step = -lapack.dpbtrs(factor, self.gradient, lower=1)[0]
        return Solution(step, factor, self.constant + float(step @ self.gradient))


@dataclass(frozen=True)
class Solution:
    step: Array
    factor: Array  # Cholesky's, of the precision
    minimum: float

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return errors of the unknowns, in pairs of opposites so that they centre on zero."""
        noise = rng.standard_normal((len(self.step), (count + 1) // 2))
        errors = lapack.dtbtrs(self.factor, noise, uplo="L", trans="T")[0]
        return np.hstack([errors, -errors])[:, :count]

    def variance(self, jacobian: Array) -> float:
        """Return the variance of one combination of all the unknowns."""
        return float(jacobian @ lapack.dpbtrs(self.factor, jacobian, lower=1)[0])

    def variances(self, rows: Rows) -> Array:
        """Return the variance of each row, which may be no wider than the band."""
        return _sandwich(rows.first, rows.jacobian, self._covariance)

    def leftover(self, rows: Rows, weights: Array) -> tuple[Array, Array]:
        """Return each row's weighted square after the step, and one less its leverage."""
        after = _advance(*rows, self.step)
        return weights * after**2, np.maximum(1 - weights * self.variances(rows), 0)

    @cached_property
    def _covariance(self) -> Array:
        return _invert(self.factor.T)


# Indices below are unsigned, or Numba would test each for a negative one, at twice the time.


@compiled
def _assemble(
    first: Array, jacobian: Array, residuals: Array, weights: Array, band: Array, gradient: Array
) -> float:
    constant, width = 0.0, uint64(jacobian.shape[1])
    for row in range(len(first)):
        constant += weights[row] * residuals[row] ** 2
        for i in range(width):
            weighted, unknown = weights[row] * jacobian[row, i], uint64(first[row]) + i
            if weighted != 0:
                gradient[unknown] += weighted * residuals[row]
                for j in range(width - i):
                    band[unknown, j] += weighted * jacobian[row, i + j]
    return constant


@compiled
def _advance(first: Array, jacobian: Array, residuals: Array, step: Array) -> Array:
    after = np.empty(len(first))
    for row in range(len(first)):
        total = residuals[row]
        for i in range(jacobian.shape[1]):
            if jacobian[row, i] != 0:
                total += jacobian[row, i] * step[uint64(first[row] + i)]
        after[row] = total
    return after


@compiled
def _invert(factor: Array) -> Array:
    """Return the band of the inverse, by Takahashi's recursion. Row i is its columns i ± reach."""
    size, reach = len(factor), factor.shape[1] - 1
    inverse, right = np.zeros((size, 2 * reach + 1)), np.zeros(reach)
    for i in range(size - 1, -1, -1):
        near = min(reach, size - 1 - i)
        for k in range(1, near + 1):
            share, below, shift = factor[i, k] / factor[i, 0], uint64(i + k), uint64(reach + 1 - k)
            for j in range(uint64(near)):
                right[j] -= share * inverse[below, shift + j]
        diagonal = 1 / factor[i, 0]
        for k in range(1, near + 1):
            diagonal -= factor[i, k] * right[k - 1]
            inverse[i, reach + k] = inverse[i + k, reach - k] = right[k - 1]
            right[k - 1] = 0
        inverse[i, reach] = diagonal / factor[i, 0]
    return inverse


@compiled
def _sandwich(first: Array, jacobian: Array, covariance: Array) -> Array:
    width, reach = uint64(jacobian.shape[1]), uint64(covariance.shape[1] // 2)
    out = np.empty(len(first))
    for row in range(len(first)):
        variance = 0.0
        for i in range(width):
            if jacobian[row, i] != 0:
                product, unknown = 0.0, uint64(first[row]) + i
                for j in range(width):
                    product += covariance[unknown, reach - i + j] * jacobian[row, j]
                variance += jacobian[row, i] * product
        out[row] = max(variance, 0.0)
    return out
