"""The functions of the stages `nowcast`, `forecast` and `backtest`."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from epifit.arrays import Array
from epifit.forecasting.origins import list_origins
from epifit.nowcasting.known import as_it_stood
from epifit.nowcasting.nowcast_rows import describe_delays, describe_nowcast
from epifit.tables import Output
from epifit.task import Task


def nowcast(task: Task, row: int) -> Iterator[Output]:
    known = task.known
    if known.no_nowcast and not row:
        yield (
            "data_notes",
            {"region": known.regions[0].name, "kind": "no_nowcast", "detail": known.no_nowcast},
        )
    if known.nowcasts:
        yield from describe_nowcast(known, row)
        stood = (
            as_it_stood(task.counts.take([row]), task.analysis.end)
            if task.real_time
            else task.counts.take([row])
        )
        yield from (("delays", rows) for rows in describe_delays(stood, 0))


def _forecast(task: Task, row: int, backtest: bool) -> dict[str, Array]:
    from epifit.forecasting.regional import forecast_region  # combining needs no fitter

    origins = list_origins(task, backtest)
    return forecast_region(task, row, origins, backtest) if len(origins) else {}


def _combine(
    task: Task, load: Callable[[str], Iterator[Array]], backtest: bool
) -> Iterator[Output]:
    from epifit.forecasting.ensemble import Known
    from epifit.forecasting.forecast_rows import describe_forecasts

    if len(origins := list_origins(task, backtest)):
        known = Known(*(np.stack(list(load(name)), axis=1) for name in Known._fields))
        yield from describe_forecasts(task, origins, known, load("quantiles"), backtest)
        for region, problem in zip(task.counts.regions, load("problems"), strict=True):
            if problem:
                yield (
                    "data_notes",
                    {"region": region.name, "kind": "no_forecast", "detail": str(problem)},
                )
        if backtest and task.real_time:
            for row, origin in product(range(len(task.counts.regions)), origins):
                if task.was_published(origin):
                    yield from describe_nowcast(task.known_at(origin), row, "nowcast_backtest")


forecast, combine_forecasts = partial(_forecast, backtest=False), partial(_combine, backtest=False)
backtest, combine_backtests = partial(_forecast, backtest=True), partial(_combine, backtest=True)
