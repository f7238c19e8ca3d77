"""The rows of the forecast tables."""

from collections.abc import Iterable, Iterator

import numpy as np

from epifit.arrays import LEVELS, Array, in_unit, quantile
from epifit.assumptions import Hub, assume
from epifit.forecasting import paths
from epifit.forecasting.ensemble import Ensemble, Known
from epifit.forecasting.future import Future
from epifit.forecasting.learned.model import load_model
from epifit.forecasting.origins import find_truth
from epifit.forecasting.peak_rows import Peaks
from epifit.forecasting.scores import BASELINE, ENSEMBLE, Scoreboard
from epifit.forecasting.snapshot import CASES
from epifit.observations.periods import Period
from epifit.observations.regions import Region
from epifit.observations.signals import TARGETS
from epifit.tables import Output, Rows
from epifit.task import Task
from epifit.verdicts import PROBABLE, direction

_HUB_SAMPLES = 200
_CLEAR_LEAN = 0.1  # of the chance of a higher week, from a half
_NO_BEDS = "beds follow from new cases, and these values are levels"


def describe_forecasts(
    task: Task, origins: Array, known: Known, by_region: Iterable[Array], backtest: bool
) -> Iterator[Output]:
    """`by_region` gives each region's quantiles of the fitted models and the baseline."""
    counts, analysis, hub = task.counts, task.analysis, assume(task.analysis).hub
    weeks, models = analysis.forecast_weeks, [ENSEMBLE, *analysis.models, BASELINE]
    ensemble, block = Ensemble(task, origins, known), counts.step.block
    board, peaks = Scoreboard(models, origins, weeks), Peaks(task, backtest)
    # A hub takes samples, so its file needs some.
    written = 0 if backtest else analysis.paths or (_HUB_SAMPLES if analysis.submission else 0)
    for row, (region, others) in enumerate(zip(counts.regions, by_region, strict=True)):
        events = np.concatenate([np.full((1, *others.shape[1:]), np.nan), others])
        units, latest = ensemble.snapshots["unit"][:, row], None
        for number, latest in ensemble.sample(row, max(written, paths.COUNT)):
            for target, sampled in latest.ahead.items():
                events[0, number, TARGETS.index(target)] = paths.take_quantiles(sampled[:, :weeks])
            yield from peaks.describe(row, latest, units[number, CASES], ensemble.openings[number])
        quantiles = in_unit(events, units[..., None, None])
        for number, model in enumerate(models):
            for place, target in enumerate(TARGETS):
                key = {"region": region.name, "model": model, "target": target}
                rows = _lay_out(origins, quantiles[number, :, place], block)
                yield "backtest" if backtest else "forecast", key | rows
                if not backtest and len(rows["value"]):
                    ahead = latest.ahead[target] if latest and model == ENSEMBLE else None
                    outlook = _look_ahead(ensemble, row, place, events[number, 0, place], ahead)
                    yield "outlook", {**key, "origin_date": origins[0], **outlook}
                    if model == ENSEMBLE:
                        yield "hubverse", _for_hub(rows, region, target, hub, block)
        if latest and not backtest:
            yield from _describe_paths(task, row, latest, units[0], written)
        if backtest:
            board.add(quantiles, find_truth(counts, row, origins, weeks))
    if backtest:
        facts = {
            "real_time": task.real_time,
            "in_training": bool(origins[0] < load_model()["until"]),
        }
        for table, scores in (*board.describe(), *peaks.describe_scores()):
            yield table, {**scores, **facts}


def _describe_paths(
    task: Task, row: int, future: Future, units: Array, count: int
) -> Iterator[Output]:
    """Give the forecast of beds, and the first `count` paths of every target."""
    name, weeks = task.counts.regions[row].name, task.analysis.forecast_weeks
    ahead = {
        t: in_unit(sampled[:, :weeks], units[TARGETS.index(t)])
        for t, sampled in future.ahead.items()
    }
    if (beds := task.analysis.beds) and task.counts.is_level(row):
        yield "data_notes", {"region": name, "kind": "no_beds", "detail": _NO_BEDS}
    elif beds:
        silent = future.wave_reports - len(future.seen.wave)
        earlier = np.pad(future.seen.totals, (0, silent), "edge") * units[CASES]
        ahead["beds"] = paths.fill_beds(
            earlier, ahead["cases"], future.period, beds.share, beds.stay_days
        ).round(3)
        rows = _lay_out(
            future.date(np.zeros(1, int)), paths.take_quantiles(ahead["beds"])[None], future.period
        )
        key = {"region": name, "model": ENSEMBLE, "target": "beds"}
        yield "forecast", key | rows
    numbers, horizons = np.indices((count, weeks)).reshape(2, -1) + 1
    for target, of_target in ahead.items() if count else ():
        yield "paths", {
            "region": name,
            "target": target,
            "origin_date": future.origin,
            "path": numbers,
            "horizon": horizons,
            "target_end_date": future.date(horizons),
            "value": of_target[:count].ravel(),
        }  # fmt: skip


def _lay_out(origins: Array, quantiles: Array, period: Period) -> dict[str, Array]:
    exists = np.isfinite(quantiles)
    origin, horizon, level = np.nonzero(exists)
    return {
        "origin_date": origins[origin],
        "horizon": horizon + 1,
        "target_end_date": period.after(origins[origin], horizon + 1),
        "quantile": LEVELS[level],
        "value": quantiles[exists],
    }


def _look_ahead(
    ensemble: Ensemble, row: int, target: int, quantiles: Array, ahead: Array | None
) -> Rows:
    """The quantiles are in events, by horizon. Only the ensemble has paths `ahead`."""
    snapshot, last_week = ensemble.snapshots[0, row], ensemble.last_weeks[0, row, target]
    amounts = {
        "last_week": last_week,
        "median": quantile(quantiles[0], 0.5),
        "lower": quantile(quantiles[0], 0.025),
        "upper": quantile(quantiles[0], 0.975),
        "unchecked": _carry_on(snapshot, last_week, len(quantiles)) if target == CASES else np.nan,
    }
    # Counts are whole, so "higher" begins half a count up.
    edge = np.round(last_week) + 0.5
    below = np.interp(edge, quantiles[0], LEVELS) if ahead is None else np.mean(ahead[:, 0] < edge)
    higher = round(1 - float(below), 3)
    growing = snapshot["chance_growing"] if target == CASES else np.nan
    trend = direction(float(growing), PROBABLE)
    turns = trend * (higher - 0.5) < -_CLEAR_LEAN
    return {
        **{
            name: float(in_unit(value, snapshot["unit"][target])) for name, value in amounts.items()
        },
        "probability_higher": higher,
        "turn": ("up" if higher > 0.5 else "down") if turns else "",
    }


def _carry_on(snapshot: Array, last_week: float, weeks: int) -> float:
    """Return the last horizon's count at the headline's pace, while there are people left."""
    growth = snapshot["trend_growth" if np.isfinite(snapshot["trend_growth"]) else "model_growth"]
    path = last_week * np.exp(np.minimum(growth, 3) * np.arange(1, weeks + 1))
    left = snapshot["ceiling"] - snapshot["weeks"][CASES].sum()
    return float(path[-1]) if path.sum() <= left else np.nan


def _for_hub(rows: Rows, region: Region, target: str, hub: Hub | None, period: Period) -> Rows:
    """A hub counts horizons from 0, in the week after the last data."""
    each = "mo" if period.is_coarse else "wk"
    return {
        "reference_date": period.after(rows["origin_date"], 1),
        "target": hub.target if hub else f"{each} inc {target.removesuffix('s')}",
        "horizon": rows["horizon"] - 1,
        "location": region.code or region.name,
        "target_end_date": rows["target_end_date"],
        "output_type": "quantile",
        "output_type_id": rows["quantile"],
        "value": np.round(rows["value"]) if region.unit == "count" else rows["value"],
    }
