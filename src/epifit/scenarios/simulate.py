"""Run a scenario from given values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epifit.arrays import Array, random_stream
from epifit.errors import EpifitError
from epifit.models.engine import Trajectory, run
from epifit.models.flows import Model
from epifit.models.reproduction import basic_reproduction_number
from epifit.models.stochastic import run_stochastic
from epifit.observations.contacts import Contacts
from epifit.scenarios.outcome import describe_choice, describe_course, describe_groups
from epifit.scenarios.vaccination import Campaigns, describe_need
from epifit.scenarios.variants import Run, plan_runs
from epifit.settings.scenario import Scenario
from epifit.tables import ALL_INFECTIOUS, Output

_MINOR_SHARE = 0.1  # of the deterministic run's cases; an outbreak below it never took off


def simulate(
    name: str, scenario: Scenario, model: Model, seed: int, contacts: Contacts | None = None
) -> Iterator[Output]:
    per_day = round(1 / (scenario.step or 1))
    for planned in plan_runs(scenario, model, contacts):
        key = {"scenario": name, "variant": planned.choice.name}
        initial = np.array(planned.initial)[:, None]
        if contacts and scenario.method == "stochastic":  # a split by age leaves fractions
            initial = np.diff(initial.cumsum(axis=0).round(), axis=0, prepend=0)
        r0 = float(basic_reproduction_number(model, planned.values, initial)[0])
        row: dict[str, Any] = describe_choice(planned.choice) | {"R0": r0}
        people = initial.reshape(-1, len(model.groups) or 1).sum(axis=0)
        timed = planned.choice.on_days(scenario.start)
        campaigns = Campaigns.of(model, timed, people, scenario.length)
        stream = int(random_stream(seed, name, planned.choice.name).integers(2**31))
        trajectory = typical = course = _run(scenario, planned, campaigns, initial)
        if scenario.method == "stochastic":
            trajectory = _run(scenario, planned, campaigns, initial, stream)
            died = trajectory.total(model.infected)[-1] == 0
            if r0 > 1:
                died &= trajectory.cases.sum(axis=0) < _MINOR_SHARE * course.cases.sum()
            row["chance_of_dying_out"] = float(died.mean()) if model.infected else None
            typical = replace(
                trajectory, outputs=trajectory.outputs[..., died if died.all() else ~died]
            )
        row |= describe_course(typical, per_day, scenario.start)
        row |= _count_events(typical, planned, np.median)
        warnings = list(_find_warnings(trajectory, per_day, row))
        if timed:
            chance = stream if scenario.method == "stochastic" else None
            plain = replace(planned, changes=[]), Campaigns.of(model, [], people, scenario.length)
            without = _count_events(_run(scenario, *plain, initial, chance), planned, np.mean)
            for target, count in _count_events(trajectory, planned, np.mean).items():
                row[f"{target}_averted"] = without[target] - count
        if campaigns.timed:
            row["doses"] = float(campaigns.doses.sum())
            row["share_needed"] = _find_share_needed(scenario, planned, campaigns, initial)
            warnings += describe_need(row["share_needed"])
        yield "scenarios", key | row | {"warnings": "; ".join(warnings)}
        yield from (("trajectory", key | rows) for rows in _trace(trajectory, scenario, per_day))
        if model.groups:
            yield "groups", key | describe_groups(typical, people, campaigns.doses)


def _run(
    scenario: Scenario,
    planned: Run,
    campaigns: Campaigns,
    initial: Array,
    stream: int | None = None,
) -> Trajectory:
    """With a `stream`, the runs are stochastic."""
    start = campaigns.model, planned.values, campaigns.widen(initial), scenario.length
    if stream is not None:
        trajectory = run_stochastic(*start, scenario.runs, stream, planned.changes, campaigns.moves)
    else:
        method = scenario.method if scenario.method in ("euler", "rk4") else "accurate"
        trajectory = run(
            *start,
            changes=planned.changes,
            moves=campaigns.moves,
            method="euler" if scenario.matrix else str(method),
            per_day=round(1 / (scenario.step or 1)),
            tolerance=1e-9,
        )
    _check_finite(trajectory)
    return trajectory


def _find_share_needed(
    scenario: Scenario, planned: Run, campaigns: Campaigns, initial: Array
) -> float:
    day = campaigns.timed[0][0]
    course = _run(scenario, planned, replace(campaigns, timed=[]), initial)
    values = [planned.values, *(new for since, new in planned.changes if since <= day)][-1]
    state = course.states[day * round(1 / (scenario.step or 1))]
    return campaigns.find_share_needed(values, state, day)


def _check_finite(trajectory: Trajectory) -> None:
    if not np.abs(trajectory.outputs).max() < 1e99:
        raise EpifitError(
            "the run blows up or cannot be integrated. Check the rates, and that no flow takes "
            "a fixed number from a compartment that runs empty; or cut `step` or `days`."
        )


def _count_events(
    trajectory: Trajectory, planned: Run, middle: Callable[..., Any]
) -> dict[str, float]:
    model = trajectory.model
    if model.signed:
        return {}
    cases, ended = (float(middle(f.sum(axis=0))) for f in (trajectory.cases, trajectory.outcomes))
    counts = {"cases": cases * planned.values.get("reporting", 1.0)}
    if not model.delays_deaths:
        counts["deaths"] = ended
    elif any("cfr" in layer for layer in planned.choice.layers):
        counts["deaths"] = ended * planned.values["cfr"]
    return counts


def _find_warnings(trajectory: Trajectory, per_day: int, row: dict[str, Any]) -> Iterator[str]:
    model, states = trajectory.model, trajectory.states[..., 0]
    for step, column in np.argwhere(states < -1e-12 * np.abs(states).max())[:1]:
        yield (
            f"{model.compartments[column]} is first negative on day {step / per_day:g} "
            f"({states[step, column]:.4g}), so the run means nothing from there"
        )
    totals = states.sum(axis=1)
    if (
        all(flow.source and flow.target for flow in model.flows)
        and np.ptp(totals) > 1e-6 * totals[0]
    ):
        yield "a flow takes from an empty compartment; make its rate a multiple of its source"
    if model.infectious and row["peak_day"] is None:
        yield "no peak: the infectious have not begun to fall by the last day"


def _trace(trajectory: Trajectory, scenario: Scenario, per_day: int) -> Iterator[dict[str, Any]]:
    model = trajectory.model
    labels = list(model.compartments)
    if model.groups:
        labels = [f"{label[0]} {model.groups[int(label[1:])]}" for label in labels]
    paths: dict[str, Array] = dict(zip(labels, trajectory.states.transpose(1, 0, 2), strict=True))
    if model.infectious:
        paths[ALL_INFECTIOUS] = trajectory.total(model.infectious)
    days = np.arange(scenario.length + 1)
    for label, path in paths.items():
        rows = {"day": days, "compartment": label, "value": path[::per_day].mean(axis=1)}
        if scenario.start:
            rows["date"] = np.datetime64(scenario.start) + days
        if scenario.method == "stochastic":
            rows["lower"], rows["upper"] = np.quantile(path, [0.025, 0.975], axis=1)
        yield rows
