"""Runs of a table of flows in whole people, with chance."""

from collections.abc import Sequence

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.models import kernel
from epifit.models.engine import (
    Move,
    Trajectory,
    Values,
    stack_rates,
    tabulate,
    tabulate_moves,
)
from epifit.models.flows import Model
from epifit.numerics.compiled import compiled

_LEAP = 0.01  # a leap moves at most about this share of any compartment
_FEW_EVENTS = 3.0  # below this many in a leap, events are drawn one by one


def run_stochastic(
    model: Model,
    values: Values,
    initial: Array,
    days: int,
    runs: int,
    seed: int,
    changes: Sequence[tuple[int, Values]] = (),
    moves: Sequence[Move] = (),
) -> Trajectory:
    """Use Gillespie's exact method while events are few, and Poisson leaps when they are many."""
    if model.has_lag or model.signed:
        raise EpifitError(f"{model.name} has no chance events. Use another model or method.")
    if np.any(np.abs(initial - np.round(initial)) > 1e-6):
        raise EpifitError("stochastic runs count whole people. Give whole initial numbers.")
    rates, segments = stack_rates(model, values, changes, 1, days)
    flows = {id(flow): number for number, flow in enumerate(model.flows)}
    outputs = _simulate(
        tabulate(model).terms,
        np.array([flows[id(term.flow)] for term in model.terms]),
        rates,
        segments,
        np.round(initial[:, 0]),
        tabulate(model).steps,
        tabulate_moves(model, moves),
        runs,
        seed,
    )
    return Trajectory(model, outputs)


@compiled
def _simulate(
    terms: Array,
    flow_of: Array,
    rates: Array,
    segments: Array,
    initial: Array,
    steps: Array,
    moves: Array,
    runs: int,
    seed: int,
) -> Array:
    np.random.seed(seed)
    size, flows = len(initial), flow_of[-1] + 1
    outside = size + kernel.OUTSIDE
    out = np.zeros((len(segments) + 1, size + 2, runs))
    y, hazard = np.ones(size + 5), np.empty(flows)
    clock = np.empty((1 + rates.shape[1] - len(terms) + len(steps), 1))
    timed = terms[:, kernel.TIMED].max() >= 0
    lead = np.zeros(flows, np.int64)  # a term of each flow, for its ends
    for term in range(len(terms)):
        lead[flow_of[term]] = term
    for run in range(runs):
        for row in range(size):
            y[row] = out[0, row, run] = initial[row]
        move = 0
        for day in range(len(segments)):
            while move < len(moves) and moves[move, 0] == day:
                source, target = int(moves[move, 1]), int(moves[move, 2])
                moved = float(np.random.binomial(int(y[source]), moves[move, 3]))
                y[source] = out[day, source, run] = y[source] - moved
                y[target] = out[day, target, run] = y[target] + moved
                move += 1
            y[size + kernel.CASES] = y[size + kernel.OUTCOMES] = t = 0.0
            while t < 1:
                kernel.set_clock(clock, steps, rates[segments[day], len(terms) :], day + t)
                hazard[:] = 0.0
                fastest = _LEAP
                for term in range(len(terms)):
                    a, b = y[terms[term, kernel.FIRST]], y[terms[term, kernel.SECOND]]
                    rate = rates[segments[day], term, 0] * a * b
                    if terms[term, kernel.TIMED] >= 0:
                        rate *= clock[terms[term, kernel.TIMED], 0]
                    hazard[flow_of[term]] += rate
                    for factor in (terms[term, kernel.FIRST], terms[term, kernel.SECOND]):
                        if factor < size and y[factor] > 0:
                            fastest = max(fastest, abs(rate) / y[factor])
                total = 0.0
                for flow in range(flows):
                    source = terms[lead[flow], kernel.SOURCE]
                    if hazard[flow] < 0 or (source != outside and y[source] < 1):
                        hazard[flow] = 0.0
                    total += hazard[flow]
                if not total < 1e15:
                    out[day + 1 :, :, run] = np.nan
                    return out
                leap = min(max(_LEAP / fastest, 1e-4), 1 - t)
                chosen = -1
                if total * leap < _FEW_EVENTS:
                    # Waiting has no memory, so it may stop to look at rates that move.
                    longest = min(1 - t, 0.05 if timed else 1.0)
                    wait = np.random.exponential(1 / total) if total else 2.0
                    t += min(wait, longest) + 1e-12
                    if wait >= longest:
                        continue
                    pick = np.random.random() * total
                    for flow in range(flows):
                        if hazard[flow] > 0 and pick >= 0:
                            chosen, pick = flow, pick - hazard[flow]
                else:
                    t += leap + 1e-12
                for flow in range(max(chosen, 0), flows if chosen < 0 else chosen + 1):
                    term = lead[flow]
                    source = terms[term, kernel.SOURCE]
                    moved = float(np.random.poisson(hazard[flow] * leap)) if chosen < 0 else 1.0
                    if source != outside:
                        moved = min(moved, y[source])
                    y[source] -= moved
                    y[terms[term, kernel.TARGET]] += moved
                    y[size + kernel.CASES] += moved * terms[term, kernel.IS_CASE]
                    y[size + kernel.OUTCOMES] += moved * terms[term, kernel.IS_OUTCOME]
            for row in range(size + 2):
                out[day + 1, row, run] = y[row]
    return out
