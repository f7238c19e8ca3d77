"""`seir-hill` as one would write it with lmfit and scipy alone, under epifit's default loss."""

import lmfit
import numpy as np
from scipy.integrate import odeint, solve_ivp

INCUBATION, INFECTIOUS, DELAY = 5.2, 2.9, 10
SIZE, FLOOR, DEATHS_WEIGHT, SPAN = 20.0, 0.01, 0.1, 7


def slopes(t, y, r0, k, half, people):
    s, e, i, _, _ = y
    infection = r0 / (1 + (max(t, 0) / half) ** k) / INFECTIOUS * s * i / people
    onset, end = e / INCUBATION, i / INFECTIOUS
    return [-infection, infection - onset, onset - end, onset, end]


def smooth(values):
    taken = np.minimum(np.arange(1, len(values) + 1), SPAN)
    return np.convolve(values, np.ones(SPAN))[: len(values)] / taken, np.sqrt(taken / SPAN)


def deviance(data, model):
    (y, weights), (mean, _) = smooth(data), smooth(np.maximum(model, 0))
    y, mean = np.maximum(y, 0) + FLOOR, mean + FLOOR
    half = y * np.log(y / mean) - (y + SIZE) * np.log((y + SIZE) / (mean + SIZE))
    return weights * np.sign(mean - y) * np.sqrt(2 * np.maximum(half, 0))


def residuals(logs, cases, deaths, people, solver, rtol=1e-6):
    """`cases` and `deaths` begin on day 1."""
    p = {name: np.exp(value) for name, value in logs.valuesdict().items()}
    ill, total = p["initial_infectious"], INCUBATION + INFECTIOUS
    growth = (
        2
        * (p["R0"] - 1)
        / (total + np.sqrt(total**2 + 4 * INCUBATION * INFECTIOUS * (p["R0"] - 1)))
    )
    exposed = ill * (growth + 1 / INFECTIOUS) * INCUBATION
    first, days = [people - ill - exposed, exposed, ill, 0, 0], np.arange(len(cases) + 1)
    shape = (p["R0"], p["k"], p["L"], people)
    if solver == "odeint":
        y = odeint(slopes, first, days, shape, rtol=rtol, tfirst=True).T
    else:
        y = solve_ivp(slopes, days[[0, -1]], first, t_eval=days, args=shape, rtol=rtol).y
    ended = np.diff(y[4])
    before = ended[0] * np.clip(ended[1] / ended[0], 0.9, 1.6) ** np.arange(-DELAY, 0)
    dead = p["cfr"] * np.concatenate([before, ended[:-DELAY]])
    return np.concatenate([deviance(cases, np.diff(y[3])), DEATHS_WEIGHT * deviance(deaths, dead)])


def describe(problem, logs):
    """Return lmfit's parameters at `logs` with epifit's bounds, and the data."""
    parameters = lmfit.Parameters()
    for name, *given in zip(problem.free, logs, problem.lower, problem.upper, strict=True):
        parameters.add(name, given[0], min=given[1], max=given[2])
    data = [seen.values[seen.counted] for seen in problem.observed.values()]
    return parameters, (*data, problem.population)


def fit(problem, start, solver):
    """Return the logs at the optimum."""
    parameters, data = describe(problem, start)
    result = lmfit.minimize(residuals, parameters, args=(*data, solver))
    return np.array([parameter.value for parameter in result.params.values()])


def loss(problem, logs):
    """Judge any optimum by the same tight integration."""
    parameters, data = describe(problem, logs)
    return float(np.sum(residuals(parameters, *data, "odeint", 1e-11) ** 2))
