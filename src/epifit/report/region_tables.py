"""One region's models, parameters, waves and forecast, as the tables that the page shows."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from epifit.fitting.warning_codes import WARNINGS, codes, doubts
from epifit.report import wording as say
from epifit.report.results import Results

_NAMES = {
    "R0": "R0", "beta": "β, a day", "gamma": "γ, a day", "k": "Hill's k", "L": "Hill's L, days",
    "R_floor": "The floor of R", "pool": "Pool", "background": "Background, a day",
    "background_after": "Background after the wave, a day",
    "cfr": "Deaths per case", "incubation_days": "Incubation, days",
    "infectious_days": "Infectious, days", "initial_infectious": "Infectious on day 0",
}  # fmt: skip
_QUOTE = (
    "Quote the R0 and the peak in the answer above. Those here describe each model's own curve, "
    "under its own periods."
)
_POOL = (
    "The pool is the size of population in which the model would give this wave. It describes the "
    "curve, and is no evidence of how many people were infected."
)


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    notes: list[str] = []  # noqa: RUF012


def list_tables(region: Any, results: Results, noun: str) -> Iterator[Table]:
    """`region` is a row of the report's table of regions."""
    if region.forecast:
        yield _tabulate_forecast(region, noun)
    if fits := results.records("summary", region.region):
        yield tabulate_models(region, fits, noun)
    if parameters := results.records("parameters", region.region):
        yield _tabulate_parameters(fits, parameters, results.records("sensitivity", region.region))
    ranked = sorted(fits, key=lambda fit: (not fit.best, fit.qbic))
    waves = results.records("wave_fits", region.region)
    if model := next(
        (fit.model for fit in ranked if any(w.model == fit.model for w in waves)), None
    ):
        yield _tabulate_waves([wave for wave in waves if wave.model == model], noun)
    elif waves := results.records("waves", region.region):
        rows = [
            [
                str(w.wave),
                say.day(w.start_date),
                say.day(w.peak_date),
                say.number(w.peak_new_cases),
                say.ratio(w.highest_R),
            ]
            for w in waves
        ]
        yield Table("Waves", ["Wave", "Start", "Peak", "Height, a day", "Highest R"], rows)
    if days := [day for day in results.records("weekdays", region.region) if pd.notna(day.factor)]:
        shares = [say.percent(day.factor - 1, "+") for day in days]
        yield Table("Reports beside the week's mean", [day.weekday[:3] for day in days], [shares])


def _tabulate_forecast(region: Any, noun: str) -> Table:
    amounts = say.Amounts(region, noun)
    fans = {
        amounts.subject.capitalize(): (region.forecast, amounts.bare),
        "Deaths": (region.forecast_deaths, say.count),
        "Beds occupied": (region.forecast_beds, amounts.bare),
    }
    columns = {f"{amounts.block.capitalize()} to": [*map(say.day, say.dates(region.forecast["x"]))]}
    for name, (fan, write) in fans.items():
        if fan:
            edges = zip(fan["value"], fan["lower"], fan["upper"], strict=True)
            columns[name] = [say.between(*week, write=write) for week in edges]
    return Table("Forecast", [*columns], [list(row) for row in zip(*columns.values(), strict=True)])


def tabulate_models(region: Any, fits: list[Any], noun: str) -> Table:
    """`fits` are one region's rows of summary.csv."""
    headers = ["Model", "R0", "β, γ", "R at end", "Peak", f"{noun.capitalize()} in all", "rmsle"]
    held_out = any(pd.notna(fit.holdout_rmsle) for fit in fits)
    rows = [
        [
            fit.model + " (best)" * fit.best,
            say.if_sound(fit, say.between(fit.R0, fit.R0_lower, fit.R0_upper)),
            say.if_sound(fit, say.rates(fit)),
            say.between(fit.R_last, fit.R_last_lower, fit.R_last_upper),
            say.peak(fit),
            say.if_sound(fit, say.final_cases(fit, region.cases)),
            say.ratio(fit.rmsle),
            *([say.ratio(fit.holdout_rmsle)] if held_out else []),
            ", ".join(codes(fit.warnings)),
        ]
        for fit in fits
    ]
    headers += ["Held out", "Warnings"] if held_out else ["Warnings"]
    notes = [_QUOTE, *_explain(fits, noun), *_list_details(fits, noun)]
    return Table("Models", headers, rows, notes)


def _list_details(fits: list[Any], noun: str) -> list[str]:
    """What holds for several models is said once."""
    models, clauses = defaultdict(list), defaultdict(list)
    for fit in fits:
        for clause in filter(None, fit.detail.split("; ")):
            models[clause].append(fit.model)
    for clause, names in models.items():
        clauses[", ".join(names)].append(clause)
    return [names + say.plain(f": {'; '.join(said)}.", noun) for names, said in clauses.items()]


def _explain(rows: list[Any], noun: str) -> list[str]:
    found = dict.fromkeys(code for row in rows for code in codes(row.warnings))
    return [f"`{code}`: {say.plain(' '.join(WARNINGS[code]), noun)}" for code in found]


def _tabulate_parameters(fits: list[Any], parameters: list[Any], varied: list[Any]) -> Table:
    """It shows what was fitted, and the quantities that the field knows by name."""
    models = list(dict.fromkeys(parameter.model for parameter in parameters))
    cells: dict[str, dict[str, str]] = {name: {} for name in _NAMES}
    for estimate in parameters:
        if estimate.parameter in _NAMES or (
            estimate.kind == "fitted" and estimate.parameter != "R_step_sd"
        ):
            write = say.ratio if estimate.parameter.startswith("R") else say.number
            text = say.open_ended(estimate.value, estimate.lower, estimate.upper, write)
            if estimate.kind == "fixed" or estimate.lower == estimate.upper:
                text = f"{write(estimate.value)}, assumed"
            cells.setdefault(estimate.parameter, {})[estimate.model] = text
    rows = [
        [_NAMES.get(name, name), *(by_model.get(model, say.NONE) for model in models)]
        for name, by_model in cells.items()
        if by_model
    ]
    unsound = {fit.model for fit in fits if doubts(fit.warnings)}
    headers = [
        "Parameter",
        *(f"{model} (in doubt)" if model in unsound else model for model in models),
    ]
    best = {fit.model for fit in fits if fit.best} - unsound
    notes = []
    if others := [other.R0 for other in varied if other.model in best and pd.notna(other.R0)]:
        notes.append(
            "With the assumed periods halved or made half as long again, the best model's R0 would "
            f"lie between {say.ratio(min(others))} and {say.ratio(max(others))}."
        )
    return Table("Parameters", headers, rows, notes)


def _tabulate_waves(waves: list[Any], noun: str) -> Table:
    headers = ["Wave", "Start", "R at its start", "Peak", "Height, a day", noun.capitalize()]
    rows = [
        [
            str(wave.wave),
            say.day(wave.start_date),
            say.between(wave.R_start, wave.R_start_lower, wave.R_start_upper),
            say.day(wave.peak_date) if pd.notna(wave.peak_date) else "unknown",
            say.open_ended(wave.peak_new_cases, wave.peak_new_cases_lower, None, say.number),
            say.open_ended(wave.final_cases, wave.final_cases_lower, wave.final_cases_upper),
            say.open_ended(wave.pool, wave.pool_lower, None),
            ", ".join(codes(wave.warnings)),
        ]
        for wave in waves
    ]
    has_pool = any(pd.notna(wave.pool_lower) for wave in waves)
    return Table(
        f"Waves, by {waves[0].model}",
        [*headers, "Pool", "Warnings"],
        rows,
        [_POOL] if has_pool else [],
    )
