"""Outbreaks with a known truth, simulated with scipy and none of epifit's own models."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.integrate import odeint

from epifit.observations.panel import Panel
from epifit.observations.regions import Region
from epifit.sources.frame import to_tidy

START = np.datetime64("2020-03-01")
WEEKDAYS = np.array([0.75, 1.0, 1.15, 1.2, 1.2, 1.0, 0.7])
INCUBATION, INFECTIOUS = 5.2, 2.9


@dataclass
class Outbreak:
    population: float
    cases: np.ndarray  # expected on each day; day 0 has none
    deaths: np.ndarray
    infectious: np.ndarray
    r: np.ndarray  # effective
    first_exposed: float = 0.0

    @property
    def peak_day(self):
        top = int(self.cases.argmax())
        a, b, c = self.cases[top - 1 : top + 2]
        return top + (a - c) / (2 * (a - 2 * b + c))


def outbreak(model, r, population=1e6, days=400, seed_cases=20.0, cfr=0.02):
    """`r` is R0, or a function of time."""
    r_at = r if callable(r) else lambda t: r
    staged = model.startswith("seir")
    gamma = 1 / (INFECTIOUS if staged else INFECTIOUS + INCUBATION)
    delta = 1 / INCUBATION
    if model == "sir-delay":
        return _delayed(r, population, days, seed_cases, cfr)

    def slopes(t, y):
        s, e, i, _, _ = y.tolist()
        infection = r_at(t) * gamma * s * i / population
        onset = delta * e if staged else infection
        back = gamma * i if model == "sis" else 0
        return [back - infection, infection - onset, onset - gamma * i, onset, gamma * i]

    growth = np.roots([1, gamma + delta, gamma * delta * (1 - r_at(0))]).max()
    exposed = seed_cases * (growth + gamma) / delta if staged else 0
    first = [population - seed_cases - exposed, exposed, seed_cases, 0, 0]
    time = np.arange(days + 1)
    y = odeint(slopes, first, time, rtol=1e-11, atol=1e-11, hmax=2, tfirst=True).T
    cases, ended = np.diff(y[3], prepend=0), np.diff(y[4], prepend=0)
    deaths = cfr * (ended if model == "sird" else _later(ended))
    effective = np.array([r_at(t) for t in time]) * y[0] / population
    cases, deaths = np.maximum([cases, deaths], 0)
    return Outbreak(population, cases, deaths, y[2], effective, exposed)


def _later(flow):
    return np.append(np.zeros(10), flow[:-10])


def _delayed(r0, population, days, seed_cases, cfr, per_day=100):
    """Turnbull's model by Heun's method; the first cases fell ill evenly over 14 days."""
    lag = 14 * per_day
    total = list(np.linspace(0, seed_cases, lag + 1))

    def slope(now, then):
        return r0 / 14 * (now - then) * (1 - now / population) / per_day

    for n in range(days * per_day):
        first = slope(total[-1], total[n])
        total.append(total[-1] + (first + slope(total[-1] + first, total[n + 1])) / 2)
    now, then = np.array(total[lag::per_day]), np.array(total[:-lag:per_day])
    deaths = cfr * _later(np.diff(then, prepend=0))
    return Outbreak(
        population, np.diff(now, prepend=now[0]), deaths, now - then, r0 * (1 - now / population)
    )


def observe(mean, rng, size=20.0, weekdays=WEEKDAYS):
    """Add a weekday pattern and negative-binomial noise."""
    mean = mean * weekdays[np.arange(len(mean)) % 7]
    return rng.poisson(rng.gamma(size, mean / size)).astype(float)


def as_counts(cases, deaths=None, population=1e6, step=1, kind="new", start=START):
    cases = np.atleast_2d(np.array(cases, float))
    deaths = (
        np.full_like(cases, np.nan) if deaths is None else np.atleast_2d(np.array(deaths, float))
    )
    regions = [Region(f"Simulated {n}", population) for n in range(len(cases))]
    return Panel(
        regions,
        start + step * np.arange(cases.shape[1]),
        step,
        {"cases": cases, "deaths": deaths},
        kind,
    )


def as_frame(*counts, **keys):
    return to_tidy(as_counts(*counts, **keys), "csv")


def noisy_wave(seed=0, days=120, r=2.0, model="seir", size=30.0):
    """Return the truth, then its reported cases and deaths."""
    truth, rng = outbreak(model, r), np.random.default_rng(seed)
    return truth, observe(truth.cases[:days], rng, size), observe(truth.deaths[:days], rng, size)


def course_of_r(change, days, generation, rng):
    """Return an R that moves smoothly, or in jumps, with waves some generations long."""
    period = rng.uniform(10, 20) * max(generation, 5)
    phase = 2 * np.pi * (np.arange(days) / period + rng.random())
    swing = rng.uniform(0.15, 0.4) * min(generation / 5, 1)
    return np.exp(swing * (np.sin(phase) if change == "smooth" else 0.8 * np.sign(np.sin(phase))))


def whole_days(interval, least=0):
    """Round a gamma to whole days."""
    mean, sd = interval["mean"] - least, interval["sd"]
    edges = np.arange(int(mean + 8 * sd) + 2) - 0.5
    return np.append(
        [0] * least, np.diff(stats.gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))
    )


def renewal_outbreak(r, serial, delay, level, rng, size=None):
    """Return daily reports around `level`. With `size` they are noisy and follow the weekday."""
    weights, lead = whole_days(serial, 1), 150
    course = np.append(np.full(lead, r[0]), r)
    infections = np.ones(len(weights) + len(course))
    for day, value in enumerate(course, len(weights)):
        infections[day] = value * weights[1:] @ infections[day - 1 : day - len(weights) : -1]
    mean = np.convolve(infections, whole_days(delay) if delay else [1])[: len(infections)][
        -len(r) :
    ]
    mean *= level / np.exp(np.log(mean).mean())
    return observe(mean, rng, size) if size else rng.poisson(mean).astype(float)


def branching_outbreak(r, serial, level, k, rng):
    """Return daily cases, where each infects a negative-binomial number with dispersion `k`."""
    weights = whole_days(serial, 1)
    cases, spread = np.full((2, len(weights) + len(r)), float(level))
    for day, value in enumerate(r, len(weights)):
        cases[day] = rng.poisson(value * weights[1:] @ spread[day - 1 : day - len(weights) : -1])
        spread[day] = rng.gamma(k * cases[day], 1 / k)
    return cases[len(weights) :]


def closed_group(generation, people, r0, rng, days=80):
    """Return the daily cases of a chain-binomial outbreak, as in a school, and each day's R."""
    weights = whole_days({"mean": generation, "sd": 0.45 * generation}, 1)
    cases, r = np.zeros((2, days))
    cases[0] = 2
    for day in range(1, days):
        force, left = np.convolve(cases, weights)[day], int(people - cases.sum())
        risk = -np.expm1(-r0 * force / people)
        cases[day] = rng.binomial(left, risk)
        r[day] = left * risk / force if force > 1e-9 else r0 * left / people
    return cases, r


def surveillance_series(count, seed=0):
    """Return seven years of weeks by series, and which weeks belong to the last year's outbreak."""
    rng, weeks = np.random.default_rng(seed), np.arange(7 * 52)
    counts, outbreaks = np.zeros((2, count, len(weeks)), int)
    for own, marked in zip(counts, outbreaks, strict=True):
        angles = 2 * np.pi * weeks / 52.18 + rng.uniform(0, 7)
        season = (
            rng.integers(2)
            * rng.uniform(0.2, 1)
            * (np.cos(angles) + rng.uniform(0, 0.5) * np.sin(2 * angles))
        )
        trend = rng.integers(2) * rng.uniform(-0.002, 0.004) * (weeks - 250)
        mean = np.exp(rng.uniform(np.log(0.1), np.log(150)) + season + trend)
        dispersion = rng.choice([1.001, 1.5, 2, 5])
        own += rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
        for start in (*rng.integers(0, len(weeks) - 52, 3), len(weeks) - rng.integers(5, 50)):
            size = max(rng.poisson(rng.uniform(2, 8) * np.sqrt(dispersion * mean[start])), 1)
            dates = np.minimum(start + rng.lognormal(0, 0.5, size).astype(int), weeks[-1])
            np.add.at(own, dates, 1)
        marked[dates.min() : dates.max() + 1] = 1
    return counts, outbreaks > 0
