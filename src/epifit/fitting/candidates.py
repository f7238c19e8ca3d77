"""The rough fits of a wave that lmfit and the draws start from."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from epifit.arrays import Array, Z
from epifit.fitting.optimiser import End, descend, screen
from epifit.fitting.problem import Problem
from epifit.models.library import BACKGROUNDS

_TELLING = 3000  # cases; chance then moves a week of the tail by about a tenth
_FAINTEST = 0.025  # a fit with less weight cannot reach a 95% bound
_REACH = Z**2  # of a fit's own draws, as a rise in its loss


class Candidate(NamedTuple):
    problem: Problem
    point: Array
    chance: float = 1.0


def find_candidates(problem: Problem) -> list[Candidate]:
    """Return the fits that the counts leave open, with Akaike's weights, the likeliest first.

    Two starts may end in different valleys. And a background, or a floor under R, moves R0 even
    where there is none, so a wave is fitted both with it and without.
    """
    if not problem.free:
        return [Candidate(problem, np.empty(0))]
    point, *others = screen(problem)
    if problem.method.textbook:
        return [Candidate(problem, point)]
    best = descend(problem, _weigh_reports(problem, point))
    jacobian = problem.residuals(best.point)[:, 1:]
    apart = [other for other in others if np.sum((jacobian @ (other - point)) ** 2) > _REACH]
    fits = [(problem, end) for end in (best, *(descend(problem, other) for other in apart))]
    for names, price in _price_extras(problem).items():
        bare = problem.hold_at_zero(names)
        end = descend(bare, best.point)
        fits.append((bare, End(end.point, end.misfit - price)))
    chances = softmax([-end.misfit / 2 for _, end in fits])
    found = [Candidate(p, end.point, c) for (p, end), c in zip(fits, chances, strict=True)]
    return sorted((fit for fit in found if fit.chance > _FAINTEST), key=lambda fit: -fit.chance)


def _price_extras(problem: Problem) -> dict[tuple[str, ...], float]:
    """Return the parameters that may well be 0, with what they must gain in the loss."""
    prices: dict[tuple[str, ...], float] = {}
    if not problem.wave.turned:  # no tail shows a background yet, so it pays Schwarz's price
        prices[BACKGROUNDS] = float(np.log(len(problem.observed["cases"].reports)))
    else:
        prices["R_floor",] = 0.0  # it pays through its prior
        if not problem.wave.follows_cases:  # or else the background is plain to see
            # Even weights are blind to a low tail, so they cannot deny the level after the wave.
            prices[("background",) if problem.is_even else BACKGROUNDS] = 2.0  # Akaike's
    return {names: price for names, price in prices.items() if names[0] in problem.free}


def _weigh_reports(problem: Problem, point: Array) -> Array:
    """Weigh the reports of a turned wave by their noise, if the model follows it foot and all.

    Runs in the residuals say that it does not. They show only in many daily cases.
    """
    variance, noise = problem.variance, problem.standardise(point)
    while problem.variance < variance / 10:  # the priors had far too much say in that fit
        variance, point = problem.variance, descend(problem, point).point
        noise = problem.standardise(point)
    if (
        problem.is_even
        and noise.persistence == 1
        and problem.observed["cases"].a_week > 1
        and problem.total >= _TELLING
    ):
        problem.weigh_evenly(False)
        if problem.standardise(other := descend(problem, point).point).persistence == 1:
            return other
        problem.weigh_evenly(True)
        problem.standardise(point)
    return point
