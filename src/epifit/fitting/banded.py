"""Least squares along a chain of states, where each residual touches only two neighbours.

The normal equations are banded, so the cost grows linearly with the length of the chain.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.models.kernel import compiled


@dataclass(frozen=True)
class Quadratic:
    """|r + J x|², held as the lower band of J'J, as J'r and as r'r."""

    band: Array
    gradient: Array
    constant: float

    @classmethod
    def of(cls, jacobian: Array, residuals: Array) -> Self:
        """`jacobian` is link by residual by unknown: those of its two states, side by side."""
        band, gradient = _assemble(np.ascontiguousarray(jacobian), np.ascontiguousarray(residuals))
        return cls(band, gradient, float(np.sum(residuals**2)))

    def plus(self, other: "Quadratic", weight: float = 1.0) -> "Quadratic":
        return Quadratic(
            self.band + weight * other.band,
            self.gradient + weight * other.gradient,
            self.constant + weight * other.constant,
        )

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

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor[0]).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return errors of the unknowns, in pairs of opposites so that they centre on zero."""
        noise = rng.standard_normal((len(self.step), (count + 1) // 2))
        errors = lapack.dtbtrs(self.factor, noise, uplo="L", trans="T")[0]
        return np.hstack([errors, -errors])[:, :count]


@compiled
def _assemble(jacobian: Array, residuals: Array) -> tuple[Array, Array]:
    links, rows, width = jacobian.shape
    stride = width // 2
    band, gradient = np.zeros((width, (links + 1) * stride)), np.zeros((links + 1) * stride)
    for link in range(links):
        for row in range(rows):
            for i in range(width):
                gradient[link * stride + i] += jacobian[link, row, i] * residuals[link, row]
                for j in range(i, width):
                    band[j - i, link * stride + i] += (
                        jacobian[link, row, i] * jacobian[link, row, j]
                    )
    return band, gradient


@dataclass(frozen=True)
class Smoothing:
    """The sd of a week's step, and how much noisier the weeks are than their days suggest."""

    step_sd: float
    inflation: float

    def combine(self, fixed: Quadratic, steps: Quadratic, data: Quadratic) -> Quadratic:
        return fixed.plus(steps, self.step_sd**-2).plus(data, 1 / self.inflation)


def choose_smoothing(
    parts: tuple[Quadratic, Quadratic, Quadratic],
    links: int,
    observations: int,
    usual: Smoothing,
    least_inflation: float,
) -> Smoothing:
    """Maximise the marginal likelihood. A prior around the usual values steadies short series."""

    def cost(point: tuple[int, int]) -> float:
        if point not in costs:
            smoothing = at(point)
            solution = smoothing.combine(*parts).solve()
            sd, inflation = np.log(smoothing.step_sd), np.log(smoothing.inflation)
            prior = ((sd - np.log(usual.step_sd)) / 0.6) ** 2
            prior += ((inflation - np.log(usual.inflation)) / 1.5) ** 2
            costs[point] = (
                solution.minimum + solution.log_determinant + prior
                + 2 * links * sd + observations * inflation
            )  # fmt: skip
        return costs[point]

    def at(point: tuple[int, int]) -> Smoothing:
        return Smoothing(usual.step_sd * 1.25 ** point[0], least_inflation * 1.5 ** point[1])

    costs: dict[tuple[int, int], float] = {}
    point = (0, max(round(np.log(usual.inflation / least_inflation) / np.log(1.5)), 0))
    while True:
        near = [(point[0] + i, point[1] + j) for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1))]
        best = min([point, *(p for p in near if -12 <= p[0] <= 6 and 0 <= p[1] <= 20)], key=cost)
        if best == point:
            return at(point)
        point = best
