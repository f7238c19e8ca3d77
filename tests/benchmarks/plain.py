"""`seir-hill` with lmfit and scipy alone, under epifit's default loss for a lone, short wave."""

import lmfit
import numpy as np
from scipy.integrate import odeint, solve_ivp

INCUBATION, INFECTIOUS, DELAY = 5.2, 2.9, 10
SIZE, FLOOR = 20.0, 0.01


def slopes(t, y, r0, floor, k, half, people):
    s, e, i, _, _ = y
    infection = (floor + (r0 - floor) / (1 + (max(t, 0) / half) ** k)) / INFECTIOUS * s * i / people
    onset, end = e / INCUBATION, i / INFECTIOUS
    return [-infection, infection - onset, onset - end, onset, end]


def deviance(data, model):
    y, mean = np.maximum(data, 0) + FLOOR, np.maximum(model, 0) + FLOOR
    half = y * np.log(y / mean) - (y + SIZE) * np.log((y + SIZE) / (mean + SIZE))
    return np.sign(mean - y) * np.sqrt(2 * np.maximum(half, 0))


def on_days(flow, days):
    """`flow` begins on day 1. Before that, it grew as it does then."""
    earlier = flow[0] * np.clip(flow[1] / flow[0], 0.9, 2.5) ** np.minimum(days - 1, 0)
    return np.where(days > 0, flow[np.maximum(days, 1) - 1], earlier)


def residuals(parameters, problem, solver, rtol=1e-6):
    """The problem gives only the data, their weights, the day of take-off and the priors."""
    point = np.array([parameter.value for parameter in parameters.values()])
    p = {n: x if n == "R_floor" else np.exp(x) for n, x in zip(parameters, point, strict=True)}
    ill, people = p["initial_infectious"], problem.method.population
    total, product = INCUBATION + INFECTIOUS, INCUBATION * INFECTIOUS
    growth = 2 * (p["R0"] - 1) / (total + np.sqrt(total**2 + 4 * product * (p["R0"] - 1)))
    exposed = ill * (growth + 1 / INFECTIOUS) * INCUBATION
    first, days = (
        [people - ill - exposed, exposed, ill, 0, 0],
        np.arange(problem.last_day - problem.origin + 1),
    )
    shape = (p["R0"], p["R_floor"], p["k"], p["L"], people)
    if solver == "odeint":
        y = odeint(slopes, first, days, shape, rtol=rtol, tfirst=True).T
    else:
        y = solve_ivp(slopes, days[[0, -1]], first, t_eval=days, args=shape, rtol=rtol).y
    cases, deaths = problem.observed.values()
    model = [
        cases.shares * on_days(np.diff(y[3]), cases.reports.last - problem.origin),
        deaths.shares
        * p["cfr"]
        * on_days(np.diff(y[4]), deaths.reports.last - problem.origin - DELAY),
    ]
    priors = (point - problem.prior_centres) * problem.prior_weights
    return np.append(problem.weights * deviance(problem.data, np.concatenate(model)), priors)


def describe(problem, point):
    """Return lmfit's parameters at this point, with epifit's bounds."""
    parameters = lmfit.Parameters()
    for name, *given in zip(problem.free, point, problem.lower, problem.upper, strict=True):
        parameters.add(name, given[0], min=given[1], max=given[2])
    return parameters


def fit(problem, start, solver):
    """Return the point at the optimum."""
    result = lmfit.minimize(residuals, describe(problem, start), args=(problem, solver))
    return np.array([parameter.value for parameter in result.params.values()])


def loss(problem, point):
    """Judge any optimum by the same tight integration."""
    return float(np.sum(residuals(describe(problem, point), problem, "odeint", 1e-11) ** 2))
