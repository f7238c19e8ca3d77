"""Default starts against 50 random ones: python -m tests.benchmarks.optimum"""

import numpy as np

from epifit.fitting.optimiser import descend, minimise
from tests.real import states, to_tidy
from tests.tables import fit_waves

RANGES = {
    "R0": (1, 12),
    "initial_infectious": (0.1, 300),
    "cfr": (0.005, 0.2),
    "k": (1.1, 10),
    "L": (3, 200),
    "R_floor": (0.2, 1.5),
    "pool": (1e3, 1e6),
    "background": (0.01, 10),
    "background_after": (0.01, 10),
}


def excess_losses(counts, model="seir-hill", starts=50):
    """Return, by region, how far the first wave's loss lies above the best of the random starts."""
    rng, excess = np.random.default_rng(1), {}
    for row, region in enumerate(counts.regions):
        parts = fit_waves(to_tidy(counts.take([row]), "nyt"), model)
        wave = next(part for part in parts if part.wave.has_shape)
        problem = wave.problem
        low, high = np.log([RANGES[name] for name in problem.free]).T
        points = problem.to_points(np.exp(rng.uniform(low, high, (starts, len(low))).T))
        ends = [descend(problem, start) for start in points.T]
        best = minimise(problem, min(ends, key=lambda end: end.misfit).point)
        ours, theirs = (
            np.sum(problem.residuals(own.point)[:, 0] ** 2) for own in (wave.optimum, best)
        )
        excess[region.name] = ours / theirs - 1
    return excess


if __name__ == "__main__":
    for source in ("jhu-states", "nyt"):
        for model in ("seir-hill", "seir", "sir"):
            excess = excess_losses(states(source, "2020-06-18"), model)
            missed = {name: f"{value:.1%}" for name, value in excess.items() if value > 0.01}
            within = len(excess) - len(missed)
            print(f"{source}, {model}: {within} of {len(excess)} within 1%", missed or "")
