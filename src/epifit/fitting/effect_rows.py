"""Whether each measure worked: the rows of effects.csv, and the reasons to doubt them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from epifit.arrays import random_stream
from epifit.assumptions import Assumptions, assume
from epifit.errors import EpifitError, explain
from epifit.fitting.draws import Draws, Quantity, mix, summarise
from epifit.fitting.effects import Comparison, EffectFit, Setting, with_delay
from epifit.observations.panel import Panel
from epifit.series.prepare import prepare
from epifit.series.series import Series
from epifit.settings.analysis import Analysis
from epifit.settings.periods import Delay
from epifit.tables import Output

_ONSET_TO_REPORT = 3.0  # days, added to the incubation period where no delay is given
_UNKNOWN_DELAY = {1.0: 0.5, 0.6: 0.25, 1.5: 0.25}  # multiples of that guess, with their weights
_OTHER_DATES = np.array([-1, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1])  # in spans
_CLEARLY_BETTER = 6.0  # in chi-square
_FELL = 0.1  # in log R; a smaller fall before the measure explains little
_FAR = 10  # times the cases that came
_QUANTITIES = ("R_before", "R_after", "reduction", "cases_averted")


def describe_effects(counts: Panel, row: int, analysis: Analysis, seed: int) -> Iterator[Output]:
    """A measure that cannot be judged gets a row with the reason, and the others go on."""
    name, names = counts.regions[row].name, dict[Any, list[str]]()
    for measure in sorted(analysis.interventions, key=lambda measure: measure.date):
        names.setdefault(np.datetime64(measure.date), []).append(measure.name)
    for date, labels in names.items():
        key = {"region": name, "date": date, "name": " and ".join(filter(None, labels))}
        try:
            series = prepare(counts, row, analysis).likeliest
            found, curves = _judge(
                series, analysis, date, [*names], random_stream(seed, name, date)
            )
        except Exception as error:
            found, curves = {"warnings": "not_estimated", "detail": explain(error)}, []
        yield "effects", key | found
        for rows in curves:
            yield "effect_curves", {"region": name, "intervention_date": date} | rows


def guess_delay(assumed: Assumptions) -> Delay:
    mean = assumed.disease.incubation_days + _ONSET_TO_REPORT
    return Delay.model_construct(mean=mean, sd=mean / 2)


def _judge(
    series: Series, analysis: Analysis, date: np.datetime64, dates: list[np.datetime64],
    rng: np.random.Generator,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:  # fmt: skip
    assumed, zero = assume(analysis), series.dates[0] - (series.step - 1)
    if series.kind == "active" or series.step.is_coarse:
        raise EpifitError("it takes new cases by day or by week")
    if not assumed.serial:
        raise EpifitError("it takes a `disease` or a `serial_interval`")
    day, *measures = ((np.array([date, *dates]) - zero).astype(int)).tolist()
    delay = analysis.reporting_delay or guess_delay(assumed)
    setting = Setting(series, assumed.serial, delay, tuple(measures))
    compared, row = setting.compare(day), dict[str, Any](delay_days=delay.mean)
    if compared.stop <= day:
        said = "the infections since that date have mostly not been reported yet"
        return row | {"warnings": "too_early", "detail": said}, []
    if compared.first >= day:
        raise EpifitError("no case was infected before that date, so there is nothing to compare")
    delays = {1.0: 1.0} if analysis.reporting_delay else _UNKNOWN_DELAY
    fits = [EffectFit(with_delay(setting, times), day) for times in delays]
    parts = [_cut(fit.draw(compared, rng), compared, delay) for fit in fits]
    draws = mix([*zip(delays.values(), parts, strict=True)])
    found = draws.summarise()
    for quantity in _QUANTITIES:
        scale = series.scale.in_all if quantity == "cases_averted" else 1
        columns = quantity, f"{quantity}_lower", f"{quantity}_upper"
        row |= dict(zip(columns, scale * np.array(found[quantity]), strict=True))
    warnings = dict(_find_warnings(setting, compared, found))
    if found["cases_averted"].value > _FAR * draws.curves["cases"][:, 0].sum():
        warnings["far_extrapolation"] = (
            "the cases averted assume unchecked growth, which people would hardly have allowed"
        )
    if (better := _find_better_date(fits, day)) is not None:
        row["best_date"] = zero + better
        warnings["other_date"] = (
            f"the change fits {zero + better} better, so it may have another cause, or the delay "
            "to report may be another"
        )
    if not analysis.reporting_delay:
        warnings["delay_assumed"] = (
            f"about {delay.mean:.0f} days from infection to report are assumed. Set "
            "`reporting_delay` if you know them"
        )
    days = zero + draws.first_day + np.arange(len(draws.curves["R"]))
    row |= {
        "first_date": zero + compared.first,
        "last_date": zero + compared.stop - 1,
        "averted_by_date": days[-1],
        "warnings": ";".join(warnings),
        "detail": "; ".join(warnings.values()),
    }
    curves = []
    for quantity, curve in draws.curves.items():
        scale = 1 if quantity == "R" else series.scale.per_day
        value, lower, upper = summarise(draws.resample(curve) * scale)
        curves.append(
            {"date": days, "quantity": quantity, "value": value, "lower": lower, "upper": upper}
        )
    return row, curves


def _cut(draws: Draws, compared: Comparison, delay: Delay) -> Draws:
    """Put the curves under every delay on the same days, and count the cases averted on them."""
    days = np.arange(compared.first, compared.stop + round(delay.mean)) - draws.first_day
    curves = {name: curve.take(days, 0, mode="clip") for name, curve in draws.curves.items()}
    averted = (curves["cases without"] - curves["cases"]).sum(axis=0)
    return Draws(
        compared.first, draws.weights, curves, draws.quantities | {"cases_averted": averted}
    )


def _find_warnings(
    setting: Setting, compared: Comparison, found: dict[str, Quantity]
) -> Iterator[tuple[str, str]]:
    first, day, stop = compared
    generation = setting.serial.mean
    if stop not in setting.measures and stop - day < 1.5 * generation:
        yield "too_early", f"only {stop - day} days of infections since then have been reported"
    if any(0 < abs(other - day) < generation for other in setting.measures):
        yield "too_close", "another measure lies within a generation, so their effects mingle"
    elif day - first < generation:
        yield "short_before", f"R before rests on only {day - first} days of infections"
    change = found["earlier_change"]
    if change.upper < 0 or (change.value < -_FELL and change.upper < _FELL):
        yield "already_falling", "R was already falling, so part of the fall has other causes"


def _find_better_date(fits: list[EffectFit], day: int) -> int | None:
    """The given date stands if it suits any of the likely delays."""
    days = day + np.round(_OTHER_DATES * fits[0].setting.span).astype(int)
    misfits = fits[0].weigh_dates(days)
    at_given = min(fit.curve.misfit for fit in fits)
    return int(days[misfits.argmin()]) if misfits.min() < at_given - _CLEARLY_BETTER else None
