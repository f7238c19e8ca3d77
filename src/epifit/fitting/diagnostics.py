"""The warnings on a fit."""

import numpy as np

from epifit.arrays import or_zero, trailing_sum
from epifit.assumptions import assume
from epifit.fitting.draws import Quantity
from epifit.fitting.findings import Findings, WaveFindings
from epifit.fitting.fit import Fit
from epifit.models.reproduction import early_growth, has_plain_periods
from epifit.series.estimates.intervals import r_from_serial
from epifit.series.severity.fatality import Outcomes
from epifit.settings.diseases import Disease
from epifit.settings.periods import Delay

POOR_SHARE = 0.15  # the weekly errors beyond noise, as a share of the cases
_FEW_CASES = 100
_PLAIN_GROWTH, _PLAIN_WEEK = 4, 30  # a rise by this factor, to this many cases, is no chance
_SHORTEST = {"infectious_days": 0.5, "incubation_days": 0.3, "doubling_days": 0.7}


def judge_wave(found: WaveFindings) -> dict[str, str]:
    """Return the warnings on one wave's parameters."""
    quality, warnings = found.part.quality, {}
    if not quality.converged:
        warnings["no_convergence"] = "the optimiser did not settle"
    if quality.at_bound:
        warnings["at_bound"] = f"{' and '.join(quality.at_bound)} ended at a limit"
    if quality.vague:
        warnings["unidentifiable"] = f"the data do not fix {' and '.join(quality.vague)}"
    return warnings


def find_warnings(
    fit: Fit, estimate: Findings, serial_r0: Quantity, misfit: float, cases: float
) -> dict[str, str]:
    """Return the detail of each warning that applies, by its code."""
    series, analysis, found = fit.series, fit.outbreak.analysis, judge_wave(estimate.first)
    disease = assume(analysis).disease
    if absurd := _find_implausible(fit, estimate, disease, serial_r0):
        found["implausible"] = ", ".join(absurd)
    if not misfit <= POOR_SHARE:
        found["poor_fit"] = (
            f"the curve is off by {min(misfit, 9.99):.0%} of the cases, beyond noise"
        )
    if not estimate.first.part.wave.has_shape and not fit.model.free_r:
        found["no_wave"] = "the counts are level or too few, and show no wave"
    if cases < _FEW_CASES and series.region.unit == "count":
        found["few_cases"] = f"{cases:,.0f} cases in the window"
    if fit.outbreak.opens_mid_epidemic:
        found["mid_epidemic"] = f"cases were under way before {series.start}"
        if estimate.get("background").value > 0 and estimate.get("R0").value > 0:
            found["mid_epidemic"] += ", and R0 is that of the rise above the background"
    if estimate.waves[0].part.wave.has_shape and estimate.first is not estimate.waves[0]:
        day = series.start + estimate.first.part.wave.first_day
        found["mid_epidemic"] = f"cases fell at first, so R0 is R in the rise from {day}"
    if estimate.waves[-1].unturned:
        found["not_turned"] = "the curve has not turned, so its peak and size have only a floor"
    stated = np.isfinite(estimate.get("final_size").value) and fit.model.infections
    if stated and series.kind != "active" and not _knows_reporting(fit):
        found["assumed_reporting"] = "final_size assumes that every infection is reported"
    if (ahead := estimate.get("peak_day").value - series.last_day) > 0.5:
        found["extrapolated_peak"] = f"the peak lies {ahead:,.0f} days after the data"
    if estimate.get("cfr").lower > 0 and (outcomes := Outcomes.of(series)):
        periods = (estimate.get(name).value for name in ("infectious_days", "death_delay_days"))
        days = float(np.nansum(list(periods)))
        if days and outcomes.hangs_on(Delay.model_construct(mean=days, sd=days / 2)):
            found["cfr_delay"] = (
                "many outcomes are still open, so do not quote this model's own cfr"
            )
    return found


def _knows_reporting(fit: Fit) -> bool:
    given = fit.outbreak.analysis.parameters
    return "reporting" in given or fit.method.fits("reporting") or "pool" in fit.method.parameters


def name_cure(fit: Fit, estimate: Findings, closer: str | None) -> str:
    """`closer` is another model that follows these counts."""
    series, method, given = fit.series, fit.method, fit.outbreak.analysis.parameters
    if series.region.population and not series.people:
        return "there are more cases than people, so check `population` and `counts`"
    if method.textbook and fit.model.runs_out and "pool" not in method.parameters:
        return "remove `reporting`, `fit_to` and `loss`, so that the pool and each wave are fitted"
    if closer:
        return f"{closer} follows them better"
    if held := sorted((given.keys() & method.parameters.keys()) - {"cfr", "death_delay_days"}):
        return f"remove {' and '.join(held)} from `parameters`, or check the value"
    if estimate.get("R0").value > assume(fit.outbreak.analysis).disease.highest_r / 2:
        return "the counts may move faster than these periods allow, so check `disease`"
    if fit.model.free_r:
        return "look for a backlog or a change of reporting, and mark it with `backlogs` or `start`"
    if not method.by_wave:
        return "this model draws one course, so set `start` and `end` around one wave"
    return "the waves do not have this model's shape. wave_fits.csv says which"


def imply_r0(fit: Fit, estimate: Findings) -> Quantity:
    """Return the R0, and its bounds, that the fitted growth gives under the serial interval."""
    model, serial = fit.model, assume(fit.outbreak.analysis).serial
    infectious, incubation = estimate.get("infectious_days"), estimate.get("incubation_days")
    # Where the data fix a period, the model's own R0 rests on no assumption.
    fitted = {"infectious_days", "incubation_days"} & set(estimate.first.part.fitted)
    if not serial or fitted or not has_plain_periods(model):
        return Quantity()
    susceptible = 1 - or_zero(estimate.get("immune_share").value)
    r = susceptible * np.array(estimate.get("R0")[:3])
    if np.isnan(r[0]):
        return Quantity()
    growth = early_growth(model, r, or_zero(incubation.value), infectious.value)
    value, lower, upper = r_from_serial(growth, serial) / susceptible
    return Quantity(value, lower, upper)


def is_beyond(quantity: Quantity, limit: float) -> bool:
    """A value just above the limit is no surprise if its interval reaches below it."""
    return quantity.value > limit * (1.1 if quantity.lower < limit else 1)


def _find_implausible(
    fit: Fit, estimate: Findings, disease: Disease, serial_r0: Quantity
) -> list[str]:
    found = []
    longest = max(30, 3 * (disease.incubation_days + disease.infectious_days))
    limits = {"infectious_days": longest, "incubation_days": longest, "cfr": disease.highest_cfr}
    for name, low in _SHORTEST.items():
        if (days := estimate.get(name).value) < low:
            found.append(f"{name} is {24 * days:.1f} hours")
    for name, high in limits.items():
        if (
            is_beyond(quantity := estimate.get(name), high)
            and name not in estimate.first.part.fixed
        ):
            found.append(f"{name} is {quantity.value:.3g}")
    if estimate.get("cfr_last").value > disease.highest_cfr:
        found.append(f"the latest cfr is {estimate.get('cfr_last').value:.3g}")
    if denies_growth(fit, estimate):
        found.append("R0 is below 1, though the cases plainly grew")
    # A later wave has its own warnings, but one that has not turned also gives the days ahead.
    last = estimate.waves[-1]
    highest = (
        np.nanmax(estimate.curves["R"][0][-estimate.first_day :]) if fit.model.free_r else np.nan
    )
    highest = np.fmax(highest, estimate.get("R0").value)
    if is_beyond(estimate.get("R0")._replace(value=highest), disease.highest_r):
        found.append(f"R reaches {highest:.3g}")
    elif last.unturned and is_beyond(last.get("R_start"), disease.highest_r):
        found.append(f"R is {last.get('R_start').value:.3g} in the last wave")
    elif serial_r0.lower > disease.highest_r:
        # The conversion stretches high values, so the whole interval must be beyond the limit.
        found.append(f"R0 is {serial_r0.value:.3g} under the serial interval")
    people = fit.series.region.population or np.inf
    daily = estimate.curves["cases"][0][-estimate.first_day :]
    # Over years people are infected again, but not within months.
    recent = (
        daily.max()
        if fit.series.kind == "active"
        else np.nanmax(trailing_sum(daily, min(len(daily), 120)))
    )
    if recent > 1.001 * people and (fit.model.removed or not fit.model.infections):
        found.append("the curve has more cases than there are people")
    return found


def denies_growth(fit: Fit, estimate: Findings) -> bool:
    if not estimate.get("R0").value < 1:
        return False
    weekly = 7 * fit.series.smooth()[fit.series.window]
    lowest = np.fmin.accumulate(weekly)
    return bool(np.any(weekly >= np.maximum(_PLAIN_GROWTH * lowest, _PLAIN_WEEK)))
