"""Run a fitted region again with other transmission. Day 0 is the last day of its data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.fitting.draws import summarise
from epifit.fitting.fit import Fit
from epifit.fitting.fit_rows import fit_region
from epifit.fitting.warning_codes import codes, doubts
from epifit.models.flows import Model
from epifit.observations.panel import Panel
from epifit.observations.regions import find_one_region
from epifit.scenarios.outcome import describe_choice, describe_course
from epifit.scenarios.replay import first_touched, follow_waves
from epifit.scenarios.vaccination import Campaigns, describe_need
from epifit.scenarios.variants import Choice, check_vaccination, list_choices
from epifit.settings.analysis import Analysis
from epifit.settings.scenario import Scenario
from epifit.tables import AS_FITTED, UNTURNED, Output, Rows

_SHOWN_BEFORE = 28  # days before the first change
_DECISIVE = 10  # a difference in BIC that Kass and Raftery (1995) call very strong


def continue_region(
    name: str,
    scenario: Scenario,
    models: Sequence[Model],
    counts: Panel,
    analysis: Analysis,
    seed: int,
) -> Iterator[Output]:
    """Fit the region as its analysis does, and continue the likeliest of these models."""
    row = find_one_region(counts.regions, scenario.from_fit.region if scenario.from_fit else None)
    if (unit := counts.regions[row].unit) != "count":
        cure = "Set `population`" if unit == "rate" else "Use a series of counts"
        raise EpifitError(f"a what-if counts people, and these values are a {unit}. {cure}.")
    results, outputs = fit_region(counts, row, models, analysis, seed)
    fits = [result.fit for result in results]
    summaries = {rows["model"]: rows for table, rows in outputs if table == "summary"}
    if not fits:
        summary = summaries[models[0].name]
        raise EpifitError(f"{summary['region']} cannot be fitted: {summary['detail']}.")
    fit, *others = sorted(fits, key=lambda fit: _rank(summaries[fit.model.name]))
    found = codes(warnings := summaries[fit.model.name]["warnings"])
    said = [f"the fit has warnings: {', '.join(doubts(warnings))}"] if doubts(warnings) else []
    if "not_turned" in found:
        said.append(UNTURNED)
    pools = [
        rows for table, rows in outputs if table == "wave_fits" and rows["model"] == fit.model.name
    ]
    basis = _state_basis(fit, pools)
    if rival := _find_rival(fit, others, summaries):
        with suppress(EpifitError):  # not every model can take every intervention
            theirs = [*_continue_fit(name, scenario, rival, [], "")]
            basis += (
                f" The counts cannot tell whether people ran out or transmission fell, so the "
                f"ranges also hold the {rival.model.name} fit."
            )
            return _hold_both(_continue_fit(name, scenario, fit, said, basis), theirs)
    return _continue_fit(name, scenario, fit, said, basis)


def _find_rival(fit: Fit, others: list[Fit], summaries: Mapping[str, Rows]) -> Fit | None:
    """Return the best fit that turns the wave in the other way, if it does about as well."""
    *faults, qbic = _rank(summaries[fit.model.name])
    for other in others:
        *other_faults, other_qbic = _rank(summaries[other.model.name])
        if other.method.fits("pool") != fit.method.fits("pool"):
            return other if other_faults == faults and other_qbic < qbic + _DECISIVE else None
    return None


def _hold_both(ours: Iterable[Output], theirs: Iterable[Output]) -> Iterator[Output]:
    """Widen each range of ours to hold the same range of theirs."""

    def name(table: str, rows: Rows) -> tuple[str, str, str | None]:
        return table, rows["variant"], rows.get("compartment")

    rival = {name(*output): output[1] for output in theirs}
    for table, rows in ours:
        other, widened = rival.get(name(table, rows), {}), dict(rows)
        for column in rows.keys() & other.keys():
            if column.endswith(("lower", "upper")):
                outer = np.fmin if column.endswith("lower") else np.fmax
                widened[column] = outer(rows[column], other[column])
        yield table, widened


def _rank(summary: Rows) -> tuple[bool, bool, float]:
    """A sound fit comes first, and then the one that explains the counts best."""
    found = doubts(summary["warnings"])
    return "no_wave" in found, bool({*found} - {"few_cases"}), summary["qbic"]


def _state_basis(fit: Fit, waves: list[Rows]) -> str:
    name = fit.model.name
    if not waves or not fit.method.fits("pool"):
        return f"It continues the {name} fit, with transmission held as that last had it."
    pool = float(np.ravel(waves[-1]["pool"])[-1])
    size = f"a pool of about {pool:,.0f} people" if pool > 0 else "a pool that is not yet known"
    return (
        f"It continues the {name} fit, and rests on {size}: those whom the wave can reach. Counts "
        "cannot tell a small pool from low reporting or changed behaviour."
    )


def _continue_fit(
    name: str, scenario: Scenario, fit: Fit, warnings: list[str], basis: str
) -> Iterator[Output]:
    """Every variant uses the same draws of the fit, so that their differences are paired."""
    last, last_day, population = fit.series.dates[-1], fit.series.last_day, fit.series.people
    choices = [Choice(AS_FITTED, [], {}, [], {}), *list_choices(scenario)]
    latest = [wave for wave in fit.outbreak.waves if wave.has_shape and wave.rose][-1:]
    opening = latest[0].first_day if latest and len(fit.parts) > 1 else 0
    timed = [choice.on_days(last.item(), opening - last_day) for choice in choices]
    days = [first_touched(day, change) for changes in timed for day, change in changes]
    for day in days:
        if not -last_day <= day < scenario.length:
            raise EpifitError(
                f"an intervention acts on {last + day}, outside {fit.series.start} to "
                f"{last + scenario.length}. Move it, or change `days` or the analysis's window. "
                "`day: first` is the latest wave's first day."
            )
    if opening and opening - last_day in days:
        basis += f" The first day is that of the latest wave, {fit.series.start + opening}."
    earliest = min(days, default=0)
    shown = np.arange(max(min(earliest, 0) - _SHOWN_BEFORE, -last_day), scenario.length + 1)
    fitted: dict[str, Array] = {}
    for choice, dated in zip(choices, timed, strict=True):
        check_vaccination(fit.model, choice)
        changes = [(last_day + day, change) for day, change in dated]
        paths, course, share_needed = follow_waves(fit, changes, last_day + shown)
        key = {"scenario": name, "variant": choice.name}
        row = describe_course(course, 1, last.item(), int(shown[0]))
        for target in ("cases", "deaths"):
            if (path := paths.get(f"new {target}")) is not None:
                totals = path[shown > earliest].sum(axis=0)
                averted = fitted.setdefault(target, totals) - totals
                for column, draws in ((target, totals), (f"{target}_averted", averted)):
                    row[column], row[f"{column}_lower"], row[f"{column}_upper"] = map(
                        float, summarise(draws)
                    )
        said = warnings
        campaigns = Campaigns.of(
            fit.model, changes, np.array([population or 1.0]), last_day + scenario.length
        )
        if campaigns.timed:
            row["doses"] = float(campaigns.doses.sum()) if population else None
            row["share_needed"] = share_needed
            said = warnings + describe_need(share_needed)
        row |= {"warnings": "; ".join(said), "basis": basis}
        row |= {"start_date": last + earliest, "end_date": last + scenario.length}
        yield "scenarios", key | describe_choice(choice) | row
        for label, path in paths.items():
            rows = dict(zip(("value", "lower", "upper"), summarise(path), strict=True))
            yield (
                "trajectory",
                key | {"day": shown, "date": last + shown, "compartment": label} | rows,
            )
