"""The compiled integrator: any table of flows, for many parameter sets at once.

A state has a column for each set. Its rows are the compartments, then the five below.
"""

import math

import numpy as np
from numba import njit

from epifit.arrays import Array
from epifit.models.program import take_steps
from epifit.numerics.compiled import compiled

# Rows after the compartments.
CASES, OUTCOMES, OUTSIDE, UNITY, EARLIER = range(5)
# Columns of the table of terms. TIMED is the row of the clock that holds its factor, or -1.
SOURCE, TARGET, FIRST, SECOND, IS_CASE, IS_OUTCOME, IS_INFECTION, TIMED = range(8)

_SMALLEST_STEP = 2.0**-12  # of an output interval
_CEILING = 1e100  # unbounded growth stops here instead of overflowing


@njit(inline="always")
def set_clock(clock: Array, steps: Array, constants: Array, t: float) -> None:
    """Evaluate the coefficients that depend on time. The rows are those of their `Program`."""
    for s in range(clock.shape[1]):
        clock[0, s] = t
    for row in range(len(constants)):
        for s in range(clock.shape[1]):
            clock[1 + row, s] = constants[row, s]
    take_steps(steps, clock)


@njit(inline="always")
def _join_knots(knots: Array, spacing: float, t: float, out: Array) -> None:
    knot = min(int(t / spacing), len(knots) - 2)
    share = min(t / spacing - knot, 1.0)
    for s in range(len(out)):
        out[s] = math.exp((1 - share) * knots[knot, s] + share * knots[knot + 1, s])


@njit(inline="always")
def _earlier_cases(
    out: Array, column: int, edges: Array, interval: float, when: float, lag: Array, s: int
) -> float:
    """Return the flow of cases at a past time: the parabola with its interval's ends and total."""
    if when < 0:
        return lag[1, s] * math.exp(lag[2, s] * when)
    n = int(when / interval)
    x = when / interval - n
    start, stop, mean = edges[2 * n, s], edges[2 * n + 1, s], out[n + 1, column] / interval
    return start * (1 - x) * (1 - 3 * x) + stop * x * (3 * x - 2) + 6 * mean * x * (1 - x)


@compiled
def integrate(
    terms: Array,
    rates: Array,  # by segment, row and set. The rows are the terms, then the clock's constants
    segments: Array,  # the segment of each output interval
    initial: Array,
    interval: float,
    tableau: Array,  # Butcher's: a row a stage, then the weights, then the error's weights
    tolerance: float,  # 0: one step an interval
    steps: Array,  # of the clock
    first_day: float,  # the time at which the run starts
    knots: Array,  # logs of a multiplier of transmission, a row a knot. Empty without one
    spacing: float,
    lag: Array,  # rows: its length, the flow on day 0 and its growth until then. Empty without one
    signed: bool,
    moves: Array,  # rows, in order: an interval, two compartments, and the share moved at its start
) -> Array:
    """Return the compartments, cases and outcomes, flat, in a row a time. NaN marks a failure."""
    size, sets = initial.shape
    stages = tableau.shape[1]
    kept = (size + 2) * sets
    lagged = len(lag) > 0
    # Each further way to make an array would add a tenth of a second to the compiling.
    out = np.zeros((len(segments) + 1, kept))
    edges = np.zeros((2 * len(segments) if lagged else 0, sets))  # the flow at each interval's ends
    y, trial = np.zeros(kept), np.empty((size + 5) * sets)
    for i in range(len(trial)):
        trial[i] = 1.0
    slopes = np.zeros((stages, (size + 3) * sets))
    flow, multiplier, error = np.empty(sets), np.empty(sets), np.empty(kept)
    clock = np.empty((1 + rates.shape[1] - len(terms) + len(steps), sets))
    timed = False
    for term in range(len(terms)):  # `max` would take half a second to compile
        timed |= terms[term, TIMED] >= 0
    offsets = np.zeros(stages)
    for stage in range(stages):
        for other in range(stage):
            offsets[stage] += tableau[stage, other]
    floor = np.inf
    for row in range(size):
        for s in range(sets):
            y[row * sets + s] = out[0, row * sets + s] = initial[row, s]
            if initial[row, s] > 0:
                floor = min(floor, 1e-9 * initial[row, s])
    floor = min(floor, 1e-9)
    # Unsigned offsets spare every access a test for a negative index.
    width = np.uint64(sets)
    cases, outcomes = np.uint64((size + CASES) * sets), np.uint64((size + OUTCOMES) * sets)

    h, reuse, move = interval, False, 0
    for n in range(len(segments)):
        segment = segments[n]
        reuse = reuse and not lagged and segment == segments[n - 1]
        while move < len(moves) and moves[move, 0] == n:
            for s in range(sets):
                a, b = int(moves[move, 1]) * sets + s, int(moves[move, 2]) * sets + s
                y[b] = out[n, b] = y[b] + moves[move, 3] * y[a]
                y[a] = out[n, a] = (1 - moves[move, 3]) * y[a]
            reuse, move = False, move + 1
        done = 0.0
        while done < interval:
            last = done + h >= interval * (1 - 1e-9)
            step = interval - done if last else h
            for stage in range(int(reuse), stages):
                # No flow depends on the cases and outcomes, so only the last stage needs them.
                used = kept if stage == stages - 1 else size * sets
                for i in range(used):
                    trial[i] = y[i]
                for other in range(stage):
                    weight = step * tableau[stage, other]
                    for i in range(used * (weight != 0)):
                        trial[i] += weight * slopes[other, i]
                within = done + offsets[stage] * step
                if stage == 0 or offsets[stage] - offsets[stage - 1] > 1e-9:
                    t = n * interval + within
                    if timed:
                        set_clock(clock, steps, rates[segment, len(terms) :], first_day + t)
                    if len(knots):
                        _join_knots(knots, spacing, t, multiplier)
                if lagged:  # kept inside the interval, at whose ends the flow may jump
                    now = n * interval + min(max(within, 1e-10), interval - 1e-10)
                    for s in range(sets):
                        trial[(size + EARLIER) * sets + s] = _earlier_cases(
                            out, (size + CASES) * sets + s, edges, interval, now - lag[0, s], lag, s
                        )
                for i in range(slopes.shape[1]):
                    slopes[stage, i] = 0.0
                for term in range(len(terms)):
                    first = np.uint64(terms[term, FIRST] * sets)
                    second = np.uint64(terms[term, SECOND] * sets)
                    source = np.uint64(terms[term, SOURCE] * sets)
                    target = np.uint64(terms[term, TARGET] * sets)
                    for u in range(width):
                        flow[u] = rates[segment, term, u] * trial[first + u] * trial[second + u]
                    if terms[term, TIMED] >= 0:
                        row = terms[term, TIMED]
                        for u in range(width):
                            flow[u] *= clock[row, u]
                    if len(knots) and terms[term, IS_INFECTION]:
                        for u in range(width):
                            flow[u] *= multiplier[u]
                    for u in range(width):
                        slopes[stage, source + u] -= flow[u]
                    for u in range(width):
                        slopes[stage, target + u] += flow[u]
                    if terms[term, IS_CASE]:
                        for u in range(width):
                            slopes[stage, cases + u] += flow[u]
                    if terms[term, IS_OUTCOME]:
                        for u in range(width):
                            slopes[stage, outcomes + u] += flow[u]

            if tolerance:  # in both such tableaus, the last stage was taken at the new state
                for i in range(size * sets):
                    error[i] = 0.0
                for stage in range(stages):
                    weight = step * tableau[stages + 1, stage]
                    for i in range(size * sets):
                        error[i] += weight * slopes[stage, i]
                worst = 1e-30
                for i in range(size * sets):
                    error[i] = abs(error[i]) / (floor + max(abs(y[i]), abs(trial[i])))
                for i in range(size * sets):
                    if not error[i] <= worst:
                        worst = error[i] if error[i] == error[i] else np.inf
                smallest = step <= _SMALLEST_STEP * interval
                if smallest and worst > 0.01:
                    for later in range(n + 1, len(out)):
                        for i in range(kept):
                            out[later, i] = np.nan
                    return out
                excess = worst / tolerance
                if excess > 1 or step < interval:
                    resized = step * min(max(0.9 * excess**-0.2, 0.2), 5.0)
                    h = max(resized, h) if last and excess <= 1 else resized
                    h = min(max(h, _SMALLEST_STEP * interval), interval)
                    h = interval / math.ceil(interval / h - 1e-9)  # even steps waste none
                if excess > 1 and not smallest:
                    reuse = True
                    continue
            else:
                for i in range(kept):
                    trial[i] = y[i]
                for stage in range(stages):
                    weight = step * tableau[stages, stage]
                    for i in range(kept):
                        trial[i] += weight * slopes[stage, i]
            if lagged:
                for s in range(sets):
                    if done == 0:
                        edges[2 * n, s] = slopes[0, (size + CASES) * sets + s]
                    edges[2 * n + 1, s] = slopes[stages - 1, (size + CASES) * sets + s]
            lowest = -_CEILING if signed or not tolerance else 0.0
            for i in range(kept):
                value = min(max(trial[i], lowest), _CEILING)
                y[i] = value if abs(value) > 1e-200 else 0.0  # denormal numbers are slow
            reuse = tolerance > 0
            if reuse:
                for i in range(kept):
                    slopes[0, i] = slopes[stages - 1, i]
            done = interval if last else done + step
        for i in range(kept):
            out[n + 1, i] = y[i]
        # Counted afresh in each interval, so that a small flow keeps its precision.
        for i in range(size * sets, kept):
            y[i] = 0.0
    return out


@compiled
def settle(
    terms: Array,
    rates: Array,
    state: Array,
    place: Array,
    count: int,
    unset: Array,
    anchor: int,
    rest: int,
) -> None:
    """Fill the `unset` rows of `state` with the mix of infected people that steady growth has.

    `place` numbers the infected rows and is -1 elsewhere. Row `anchor` gives the scale, and
    the people come out of row `rest`, unless that is -1.
    """
    power, square = np.empty((count, count)), np.empty((count, count))
    for s in range(state.shape[1]):
        power.fill(0.0)
        for term in range(len(terms)):
            a, b = terms[term, FIRST], terms[term, SECOND]
            if place[a] < 0:
                a, b = b, a
            if place[a] >= 0 and place[b] < 0:
                rate = rates[term, s] * (state[b, s] if b < len(state) else 1.0)
                if place[terms[term, SOURCE]] >= 0:
                    power[place[terms[term, SOURCE]], place[a]] -= rate
                if place[terms[term, TARGET]] >= 0:
                    power[place[terms[term, TARGET]], place[a]] += rate
        shift = 1e-9
        for i in range(count):
            shift -= 2 * power[i, i] * (power[i, i] < 0)
        for i in range(count):
            power[i, i] += shift
        for _ in range(16):  # repeated squaring leaves only the dominant eigenvector
            total = 0.0
            for i in range(count):
                for j in range(count):
                    square[i, j] = 0.0
                    for k in range(count):
                        square[i, j] += power[i, k] * power[k, j]
                    total += square[i, j]
            for i in range(count):
                for j in range(count):
                    power[i, j] = square[i, j] / total
        lead = place[anchor]
        for row in unset:
            ratio = power[place[row], lead] / power[lead, lead] if power[lead, lead] > 0 else 0.0
            state[row, s] = state[anchor, s] * ratio
            if rest >= 0:
                state[rest, s] = max(state[rest, s] - state[row, s], 0.0)
