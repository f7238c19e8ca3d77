"""The rough fits of a wave that lmfit and the draws start from."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from epifit.arrays import Array, Z
from epifit.fitting.optimiser import End, descend, screen
from epifit.fitting.problem import Problem

_TELLING = 3000  # cases; chance then moves a week of the tail by about a tenth
_FAINTEST = 0.025  # a fit with less weight cannot reach a 95% bound
_REACH = Z**2  # of a fit's own draws, as a rise in its loss


class Candidate(NamedTuple):
    problem: Problem
    point: Array
    chance: float = 1.0


def find_candidates(problem: Problem) -> list[Candidate]:
    """Return the fits that the counts leave open, with Akaike's weights, the likeliest first.

    Two starts may end in different valleys. And a background can pass for faster growth, so a
    wave is fitted both with one and without.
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
    if "background" in problem.free:
        fits.append(_drop_background(problem, best.point))
    chances = softmax([-end.misfit / 2 for _, end in fits])
    found = [Candidate(p, end.point, c) for (p, end), c in zip(fits, chances, strict=True)]
    return sorted((fit for fit in found if fit.chance > _FAINTEST), key=lambda fit: -fit.chance)


def _drop_background(problem: Problem, point: Array) -> tuple[Problem, End]:
    """The parameter saved counts as in Akaike's criterion, or before a turn as in Schwarz's."""
    bare = problem.hold_at_zero("background")
    end = descend(bare, np.where(np.array(problem.free) == "background", 0, point))
    saved = 2 if problem.wave.turned else np.log(len(problem.observed["cases"].reports))
    return bare, End(end.point, end.misfit - saved)


def _weigh_reports(problem: Problem, point: Array) -> Array:
    """Weigh the reports of a turned wave by their noise, if the model follows it foot and all.

    Runs in the residuals say that it does not. They show only in many daily cases.
    """
    suits = problem.standardise(point).persistence == 1
    if (
        problem.is_even
        and suits
        and problem.observed["cases"].a_week > 1
        and problem.total >= _TELLING
    ):
        problem.weigh_evenly(False)
        if problem.standardise(other := descend(problem, point).point).persistence == 1:
            return other
        problem.weigh_evenly(True)
        problem.standardise(point)
    return point
