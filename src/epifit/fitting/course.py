"""What follows from a model's parameters: its rates, its peaks, its final size and its end."""

import numpy as np

from epifit.arrays import Array
from epifit.fitting.peaks import locate_peaks
from epifit.fitting.problem import Prediction, Problem
from epifit.models import reproduction
from epifit.models.engine import Trajectory, Values, run
from epifit.models.flows import Model
from epifit.series.estimates.growth import doubling_days
from epifit.series.region_waves import TAIL

_STRIDE = 4  # days between the outputs of the run to the end
_STAGES = (60, 120, 240, 480, 960, 1800)  # its days, which add up to ten years
_USUAL_STAGES = 3  # beyond these, only the estimate itself can ask for more


def derive_rates(model: Model, values: Values, initial: Array) -> dict[str, Array]:
    if not model.infections:
        return {"doubling_days": doubling_days(values["alpha"])} if "alpha" in values else {}
    derived: dict[str, Array] = {}
    r0 = values.get("R0")
    if r0 is None:
        r0 = derived["R0"] = reproduction.basic_reproduction_number(model, values, initial)
    elif "infectious_days" in values and not {"beta", "gamma"} & values.keys():
        derived |= {"beta": r0 / values["infectious_days"], "gamma": 1 / values["infectious_days"]}
        if (
            model.runs_out
            and len(model.compartments) == 3
            and len(model.terms) == 2
            and not model.has_lag
        ):
            s, i = (
                model.compartments.index(names[0])
                for names in (model.susceptible, model.infectious)
            )
            derived |= reproduction.sir_quantities(values, initial[s], initial[i])
    derived["herd_immunity_threshold"] = 1 - 1 / np.maximum(r0, 1)
    for name in [stage for stage in model.infected if stage not in model.infectious][:1]:
        derived["initial_exposed"] = initial[model.compartments.index(name)]
    return derived


def derive_course(
    problem: Problem, values: Values, prediction: Prediction, to_end: bool
) -> dict[str, Array]:
    """Without `to_end`, the next wave takes over on this one's last day."""
    model, known = problem.model, problem.wave.last_day - problem.origin
    past = Trajectory(model, prediction.trajectory.outputs[: max(known, 2) + 1])
    later, stride = _run_to_end(problem, values, past) if to_end else (None, 1)
    is_stock = problem.method.fit_to == "infectious"
    beside = prediction.daily_background[problem.origin - problem.first_day :] * (not is_stock)
    new = past.cases.copy()
    new[0] = np.maximum(2 * new[1] - new[2], 0)
    new += (beside[: len(new)] - beside[-1]) / prediction.reporting  # a step moves the peak
    day, height = _find_peaks(
        new, later.cases[1:] / stride if later else None, stride, (stride - 1) / 2
    )
    ill = past.total(model.infectious)
    ill_day, most_ill = _find_peaks(
        ill, later.total(model.infectious)[1:] if later else None, stride, 0
    )
    found = {"peak_day": problem.origin + (ill_day if is_stock else day)}
    found["peak_new_cases"] = height * prediction.reporting + beside[-1]
    left_behind = prediction.background.after - prediction.background.before
    on_plateau = left_behind > TAIL * found["peak_new_cases"]  # such a wave has no end in sight
    if model.infectious:
        found["peak_infectious"] = most_ill
    if (ill_day if is_stock else day)[0] == 0:  # it only falls
        found = {}
    infected = past.cases.sum(axis=0)
    found["cases_so_far"] = infected * prediction.reporting + beside[1 : known + 1].sum(axis=0)
    found["wave_cases"] = infected * prediction.reporting
    if later is None:
        return found
    if "K" in values and not model.infections:
        to_come = np.maximum(values["K"] - past.states[-1, 0], 0)
        found["final_size"] = values["K"]
    elif model.removed:
        before, last = Trajectory(model, later.outputs[-2:]).total(model.infected)
        ends = (last < 1) & (last <= before) & ~on_plateau
        to_come = np.where(ends, later.cases[1:].sum(axis=0), np.nan)
        start = Trajectory(model, past.outputs[:1]).total([*model.infectious, *model.removed])[0]
        immune = values.get("immune_share", 0.0) * values["N"]
        found["final_size"] = start - immune + infected + to_come
        days = np.append(
            np.arange(len(ill)), len(ill) - 1 + stride * np.arange(1, len(later.outputs))
        )
        ended = _find_end(days, np.concatenate([ill, later.total(model.infectious)[1:]]))
        days_ill = 1 if is_stock else values.get("infectious_days", 1)
        # A background may keep someone ill for ever.
        ended = np.where(prediction.background.after * days_ill < 1, ended, np.nan)
        found["duration_days"] = problem.origin + ended + 0 * to_come
    else:
        to_come = np.full(len(infected), np.nan)
    found["cases_to_come"] = to_come * prediction.reporting
    found["wave_cases"] = found["wave_cases"] + found["cases_to_come"]
    return found


def _run_to_end(problem: Problem, values: Values, past: Trajectory) -> tuple[Trajectory, int]:
    """Return a run from the last day until the epidemic has ended, and its stride."""
    model, known = problem.model, len(past.outputs) - 1
    stride, parts, days = 1 if model.has_lag else _STRIDE, [past.outputs[-1:]], 0
    for number, more in enumerate(_STAGES):
        if model.has_lag:  # its state alone does not say when people recover
            whole = run(
                model, values, past.states[0], known + days + more, method="slow", tolerance=1e-3
            )
            parts = [whole.outputs[known:]]
        else:
            state, day = parts[-1][-1, :-2], known + days
            part = run(model, values, state, more, stride=stride, tolerance=1e-3, first_day=day)
            parts.append(part.outputs[1:])
        days += more
        before, last = Trajectory(model, parts[-1][-2:]).total(model.infected)
        going = (last >= 1) | (last > before)
        # A model whose R settles may never end, and a default fit makes no claim so far ahead.
        patient = going[0] and model.removed and (problem.method.textbook or not model.is_timed)
        if (model.removed and not going.any()) or (number + 1 >= _USUAL_STAGES and not patient):
            break
    return Trajectory(model, np.concatenate(parts)), stride


def _find_peaks(past: Array, later: Array | None, stride: int, lead: float) -> tuple[Array, Array]:
    """Take the peak within the data, or else the next. `lead` centres a stride's flow."""
    day, height = locate_peaks(past)
    if later is None or not np.isnan(day).any():
        return day, height
    days = np.append(
        np.arange(len(past)), len(past) - 1 - lead + stride * np.arange(1, len(later) + 1)
    )
    late, top = locate_peaks(np.concatenate([past, later]), days)
    return np.where(np.isnan(day), late, day), np.where(np.isnan(day), top, height)


def _find_end(days: Array, ill: Array) -> Array:
    """Return the first day from which fewer than one person is ill; NaN if there never was one."""
    sets = np.arange(ill.shape[1])
    last = len(ill) - 2 - np.argmax(ill[-2::-1] >= 1, axis=0)
    above, below = np.log(np.maximum(ill[[last, last + 1], sets], 1e-300))
    crossing = days[last] + np.diff(days)[last] * above / np.maximum(above - below, 1e-12)
    return np.where(above >= 0, np.floor(crossing) + 1, np.nan)
