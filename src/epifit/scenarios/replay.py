"""Run a fit's waves again under interventions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting.fit import Fit
from epifit.fitting.observation import lag_flow
from epifit.fitting.wave_fit import Replay, WaveFit
from epifit.models.engine import Knots, Trajectory, run
from epifit.models.reproduction import reproduction_number
from epifit.scenarios.parameters import list_periods
from epifit.scenarios.vaccination import Campaigns
from epifit.settings.scenario import Intervention
from epifit.tables import ALL_INFECTIOUS

_WARM_UP = 28  # days, so that the first deaths shown follow from cases of the run

Timed = Sequence[tuple[int, Intervention]]


def follow_waves(
    fit: Fit, changes: Timed, days: Array
) -> tuple[dict[str, Array], Trajectory, float]:
    """Run each wave that these days touch, one at a time. Days count from the analysis's start.

    Return the paths by draw, the estimate's own course, and the share that a vaccine must reach.
    """
    # The renewal model's waves are one chain of transmission, and the others start afresh.
    parts = (
        fit.parts[-1:] if fit.model.free_r else [p for p in fit.parts if p.wave.last_day >= days[0]]
    )
    paths: list[dict[str, Array]] = []
    courses, share_needed, model = [], np.nan, fit.model
    vaccinated = min((day for day, change in changes if change.vaccinate), default=None)
    for part in parts:
        first = int(days[0]) if part is parts[0] else part.wave.first_day
        stop = int(days[-1]) if part is parts[-1] else part.wave.last_day
        if not part.wave.has_shape and not fit.model.free_r:
            if not any(part.wave.has_shape for part in parts):
                part.replay(first, stop)  # it says that there is no wave
            paths.append(_hold_level(part, first, stop))
            courses.append(np.zeros((stop + 1 - first, len(model.compartments) + 2, 1)))
            continue
        replay = part.replay(first - _WARM_UP, stop)
        due = _since(changes, replay.first_day, stop)
        campaigns = Campaigns.of(replay.model, due, np.ones(1), len(replay.logs) - 1)
        trajectory, lead = _rerun(replay, due, campaigns), max(replay.first_day - first, 0)
        rows = slice(first - replay.first_day + lead, None)
        found = _report(replay, trajectory, campaigns.unprotected(), lead)
        paths.append({label: path[rows] for label, path in found.items()})
        # The protected stand after the model's own compartments.
        outputs = np.delete(
            trajectory.outputs[..., :1], np.s_[len(model.compartments) : -2], axis=1
        )
        courses.append(np.pad(outputs, [(lead, 0), (0, 0), (0, 0)], "edge")[rows])
        if (
            campaigns.timed
            and vaccinated is not None
            and np.isnan(share_needed)
            and vaccinated <= stop
        ):
            share_needed, vaccinated = _find_share_needed(replay, due, campaigns), None
    labels = dict.fromkeys(label for flows in paths for label in flows)
    joined = {
        label: np.concatenate([flows.get(label, 0 * flows["new cases"]) for flows in paths])
        for label in labels
    }
    return joined, Trajectory(model, np.concatenate(courses)), share_needed


def _hold_level(part: WaveFit, first: int, last: int) -> dict[str, Array]:
    draws = part.draw(last)
    return {
        f"new {t}": draws.resample(curve[first - draws.first_day :])
        for t, curve in draws.curves.items()
    }


def _since(changes: Timed, first_day: int, last_day: int) -> Timed:
    """Count the days from `first_day`. What began before it goes on for its remaining days."""
    kept = []
    for day, change in changes:
        if (gone := max(first_day - day, 0)) and change.days and change.days <= gone:
            if not change.vaccinate:
                continue
            change = change.model_copy(update={"scale": {}, "advance_days": None})
        if gone and (campaign := change.vaccinate) and campaign.days:
            change = change.model_copy(
                update={
                    "vaccinate": campaign.model_copy(update={"days": max(campaign.days - gone, 1)})
                }
            )
        if gone and change.days:
            change = change.model_copy(update={"days": max(change.days - gone, 1)})
        if first_touched(day, change) < last_day:
            kept.append((max(day - first_day, 0), change))
    return kept


def _find_share_needed(replay: Replay, changes: Timed, campaigns: Campaigns) -> float:
    day = campaigns.timed[0][0]
    before = _rerun(replay, changes, replace(campaigns, timed=[]))
    in_force = [now for since, now in list_periods(changes) if since <= day][-1]
    values = {**replay.values, "transmission": _scale(in_force) * np.exp(replay.logs[day])}
    return campaigns.find_share_needed(values, before.states[day], day)


def _scale(in_force: Sequence[Intervention]) -> float:
    return math.prod(factor for change in in_force for factor in change.scale.values())


def first_touched(day: int, change: Intervention) -> int:
    return day - max(change.advance_days or 0, 0)


def _rerun(replay: Replay, changes: Timed, campaigns: Campaigns) -> Trajectory:
    model, logs, days = replay.model, replay.logs, np.arange(len(replay.logs))
    for day, change in changes:
        if change.advance_days:
            if not (model.is_timed or model.free_r):
                raise EpifitError(
                    f"transmission never moves in {model.name}, so `advance_days` would "
                    "change nothing. Continue seir-waves or seir-hill."
                )
            moved = np.clip(days + change.advance_days, min(day, len(days) - 1), len(days) - 1)
            during = (days > first_touched(day, change)) & (
                days <= day + (change.days or len(days))
            )
            # The model's own changes of transmission are moved too.
            states = np.broadcast_to(replay.initial, (len(days), *replay.initial.shape))
            unchanged = np.log(reproduction_number(model, replay.values, states) + 1e-300)
            logs = (logs + unchanged)[np.where(during, moved, days)] - unchanged
    scaled = [
        (day, {**replay.values, "transmission": _scale(now)}) for day, now in list_periods(changes)
    ]
    start = campaigns.model, replay.values, campaigns.widen(replay.initial), len(days) - 1
    return run(*start, changes=scaled, moves=campaigns.moves, knots=Knots(logs))


def _report(
    replay: Replay, trajectory: Trajectory, unprotected: Array, lead: int
) -> dict[str, Array]:
    """The paths begin `lead` days before the run."""
    model, ones = replay.model, np.ones(replay.initial.shape[1])
    reporting = replay.values.get("reporting", 1.0) * ones
    plain = _rerun(replace(replay, logs=replay.logs[:4]), [], Campaigns.of(model, [], ones[:1], 3))

    def lag(flow: Array, as_fitted: Array, delay: Array) -> Array:
        """The days before the run grow as the fit does, whatever happens after them."""
        before = lead + int(delay.max()) + 3
        whole = np.concatenate(
            [lag_flow(as_fitted, 0 * ones, ones, before)[: before + 1], flow[1:]]
        )
        return lag_flow(whole, delay, ones, 0)[before - lead :]

    paths = {"new cases": reporting * lag(trajectory.cases, plain.cases, 0 * ones)}
    if replay.cfr is not None:
        delay = replay.values["death_delay_days"] if model.delays_deaths else 0.0
        cfr = np.pad(replay.cfr, [(lead, 0), (0, 0)], "edge")
        paths["new deaths"] = cfr * lag(trajectory.outcomes, plain.outcomes, delay * ones)
    if model.infectious:
        paths[ALL_INFECTIOUS] = np.pad(
            trajectory.total(model.infectious), [(lead, 0), (0, 0)], "edge"
        )
    left = np.pad(unprotected, (lead, 0), "edge")[:, None]
    beside = left * replay.background.beside(paths["new cases"])
    shares = {"new cases": 1.0, "new deaths": replay.values.get("cfr", 0.0)}
    return {label: path + beside * shares.get(label, 0.0) for label, path in paths.items()}
