"""The part of forecasting that each region does alone. A live forecast is a backtest of one origin."""

from collections.abc import Sequence

import numpy as np

from epifit.arrays import Array, random_stream
from epifit.errors import EpifitError, explain
from epifit.fitting.estimate import Fit
from epifit.fitting.fit import fit_model
from epifit.forecasting.ensemble import EARLIER_ORIGINS
from epifit.forecasting.quantiles import LEVELS, forecast_baseline, forecast_fit
from epifit.forecasting.snapshot import SNAPSHOT, fit_recent, take_snapshot, weekly_totals
from epifit.models.table import Model
from epifit.series.prepare import TARGETS, prepare_series
from epifit.settings.analysis import Analysis
from epifit.sources.counts import Counts


def list_origins(counts: Counts, analysis: Analysis, backtest: bool) -> Array:
    """Return the origins, a week apart. Each is the last date of data on or before its day."""
    dates = counts.until(analysis.end).dates
    if counts.kind == "active" or not analysis.forecasts:
        return dates[:0]
    if not (backtest and analysis.backtest and len(dates)):
        return dates[-1:]
    saturdays = np.array(analysis.backtest.saturdays(), "datetime64[D]")
    origins = saturdays - (saturdays - dates[0]).astype(int) % counts.step
    first = max(dates[0], np.datetime64(analysis.start or dates[0]))
    return origins[(origins >= first) & (origins <= dates[-1])]


def forecast_region(
    counts: Counts, origins: Array, models: Sequence[Model], analysis: Analysis, seed: int
) -> tuple[Array, Array]:
    """Forecast the one region of `counts`.

    Returns its snapshots, from EARLIER_ORIGINS weeks before the first origin, and its quantiles
    by model (the baseline last), origin, target and horizon. NaN marks what does not exist.
    """
    weeks, name = analysis.forecast_weeks, counts.regions[0].name
    snapshots = np.full(EARLIER_ORIGINS + len(origins), np.nan, SNAPSHOT)
    quantiles = np.full((len(models) + 1, len(origins), len(TARGETS), weeks, len(LEVELS)), np.nan)
    whole = analysis.model_copy(update={"start": None, "last_weeks": None})
    for number in range(-EARLIER_ORIGINS, len(origins)):
        origin = origins[0] + 7 * number
        known = counts.until(origin)
        try:
            series = prepare_series(known, 0, whole)
            waves = fit_recent(series, whole, random_stream(seed, name, origin))
            snapshots[EARLIER_ORIGINS + number] = take_snapshot(series, waves)
        except Exception as error:
            explain(error)
            continue
        silent = np.isnan(snapshots[EARLIER_ORIGINS + number]["silence"])
        if number < 0 or silent[0]:
            continue
        for place, target in enumerate(TARGETS):
            totals = weekly_totals(series.measure(target).reported, series.step)
            rng = random_stream(seed, name, origin, target)
            quantiles[-1, number, place] = forecast_baseline(totals, weeks, rng)
        for row, model in enumerate(models):
            rng = random_stream(seed, name, origin, model.name)
            try:
                fit = _choose_fit(model, waves, known, analysis, rng)
                for target, values in forecast_fit(fit, weeks, rng).items():
                    quantiles[row, number, TARGETS.index(target)] = values
            except Exception as error:
                explain(error)  # summary.csv gives the reason for the live forecast
        quantiles[:, number, silent] = np.nan
    return snapshots, quantiles


def _choose_fit(
    model: Model, waves: Fit | None, known: Counts, analysis: Analysis, rng: np.random.Generator
) -> Fit:
    if model.schedule != "knots" or not known.regions[0].population:
        return fit_model(model, prepare_series(known, 0, analysis), analysis, rng)
    if waves is None:
        raise EpifitError("too few recent counts")
    return waves


def find_truth(counts: Counts, row: int, origins: Array, weeks: int) -> Array:
    """Return the totals as reported, by origin, target and horizon; NaN beyond the file."""
    size = 7 // counts.step
    first = int(np.searchsorted(counts.dates, origins[0], "right"))
    stop = len(counts.dates) - (len(counts.dates) - first) % size
    later = np.full((len(TARGETS), len(origins) + weeks), np.nan)
    for place, values in enumerate((counts.cases, counts.deaths)):
        totals = weekly_totals(values[row, :stop], counts.step)[first // size :][: later.shape[1]]
        later[place, : len(totals)] = totals
    ahead = np.arange(len(origins))[:, None] + np.arange(weeks)
    return later[:, ahead].transpose(1, 0, 2)
