"""A fit's findings: the summary of each wave's draws, and of the region's waves together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from epifit.arrays import Array, or_zero
from epifit.assumptions import assume
from epifit.fitting.draws import COUNT, ESTIMATE, LIMIT, Draws, Quantity, mix, summarise
from epifit.fitting.fit import Fit
from epifit.fitting.parameters import SIZES
from epifit.fitting.wave_fit import WaveFit
from epifit.series.region_waves import Wave

_FILLED = 3  # a pool's floor within this factor of the population leaves little room for doubt
_HEARD = 0.1  # the least weight of a reading, which brings its estimate inside the interval
_PEAK = ("peak_day", "peak_new_cases", "peak_infectious")
_OPEN = (*_PEAK, "pool", "K", "wave_cases", "final_cases")  # before a wave turns
_NEED_A_TURN = ("final_size", "duration_days", "closed_form_peak", "relative_removal_rate")
_AT_THE_END = ("R_last", "cfr_last", "duration_days", "final_cases", "final_size")
_OF_A_WAVE = ("R_start", "highest_R", "wave_cases", "cases_so_far", "cases_to_come")


@dataclass(frozen=True)
class WaveFindings:
    part: WaveFit
    quantities: dict[str, Quantity]
    unturned: bool  # its peak and its size have only a floor

    @property
    def is_wave(self) -> bool:
        return self.part.wave.has_shape and self.part.wave.rose

    def get(self, name: str) -> Quantity:
        return self.quantities.get(name, Quantity())


@dataclass(frozen=True)
class Findings:
    first_day: int  # of the curves. A first report may cover days before day 0
    curves: dict[str, Array]  # three rows each: the value by day, and its 95% interval
    people: dict[str, Array]
    waves: list[WaveFindings]
    first: WaveFindings  # it gives R0 and the other parameters
    highest: WaveFindings  # it gives the peak
    latest: Draws  # of the last wave, under the likeliest reading
    quantities: dict[str, Quantity] = field(default_factory=dict)

    def get(self, name: str) -> Quantity:
        return self.quantities.get(name, Quantity())


def collect(fit: Fit, days_ahead: int, others: Sequence[Fit] = ()) -> Findings:
    """`others` are fits of the last wave under other readings of the newest reports."""
    series, last_day = fit.series, fit.series.last_day + days_ahead
    waves, bands, people, cfr, first_days = [], [], [], [], []
    so_far = np.zeros(1)  # the error in the fitted total, by draw
    for number, part in enumerate(fit.parts):
        is_last = part is fit.parts[-1]
        to_end = is_last and not _may_fall_any_day(fit, part.wave)
        until = last_day if is_last or fit.model.free_r else part.wave.last_day
        draws = latest = part.draw(until, to_end)
        if is_last and others:
            rivals = [
                (max(other.series.weight, _HEARD), other.parts[-1].draw(last_day, to_end))
                for other in others
            ]
            alike = [rival for rival in rivals if rival[1].first_day == draws.first_day]
            draws = mix([(series.weight, draws), *alike])
        first_days.append(draws.first_day)
        stop = None if is_last else part.wave.last_day + 1 - draws.first_day
        bands.append(
            {t: summarise(draws.resample(curve[:stop])) for t, curve in draws.curves.items()}
        )
        people.append({name: number_in[:stop] for name, number_in in draws.people.items()})
        order = _shuffle(number)  # the waves' errors are unrelated
        if (total := draws.quantities.get("cases_so_far")) is not None:
            if is_last and "cases_to_come" in draws.quantities:
                _add_final_cases(fit, draws, float(np.std(so_far)))
            so_far = so_far + draws.resample(total)[order]
        cfr.append(draws.resample(_find_cfr(draws))[order])
        waves.append(_summarise_wave(fit, part, draws, is_last))
    lengths = [len(band["cases"][0]) for band in bands]
    shaped = [found for found in waves if found.part.wave.has_shape] or waves
    findings = Findings(
        first_days[0],
        {t: _join([band.get(t) for band in bands], lengths) for t in _names(bands)},
        {name: _join([counts.get(name) for counts in people], lengths) for name in _names(people)},
        waves,
        first=next((found for found in waves if found.is_wave), shaped[0]),
        highest=max(shaped, key=lambda found: found.part.wave.height),
        latest=latest,
    )
    findings.quantities.update(_describe_region(fit, findings))
    if any("cfr" in wave.quantities for wave in waves):
        overall = np.average(cfr, 0, _count_settled(fit) + 1e-9)
        findings.quantities["cfr"] = Quantity(*map(float, summarise(overall)))
    if waves[-1].unturned and "pool" in waves[-1].quantities:  # the pool has only a floor
        for name in fit.model.susceptible:
            findings.people[name][-lengths[-1] :] = np.nan
    if not series.people and "pool" not in fit.method.parameters:
        for name in fit.model.susceptible:
            findings.people.pop(name, None)
    return findings


@cache
def _shuffle(seed: int) -> Array:
    """Return an order for resampled draws, in which the estimate stays first."""
    return np.append(ESTIMATE, 1 + np.random.default_rng(seed).permutation(COUNT))


def _find_cfr(draws: Draws) -> Array:
    """A stretch without a wave has only its two levels, and one without a death has none."""
    if "cfr" in draws.quantities:
        return draws.quantities["cfr"]
    deaths = draws.curves["deaths"][0] if "deaths" in draws.curves else 0.0
    return np.asarray(deaths / (draws.curves["cases"][0] + 1e-300))


def _count_settled(fit: Fit) -> Array:
    """Return each wave's cases whose deaths would have been reported by now."""
    series, delay = fit.series, assume(fit.outbreak.analysis).death_delay
    lag = round(delay.mean / series.step) if delay and series.deaths_lag else 0
    known = np.append(~np.isnan(series.deaths.values), np.zeros(lag, bool))[lag:]
    settled, days = or_zero(series.cases.values) * known, (series.dates - series.start).astype(int)
    within = [(days >= part.wave.first_day) & (days <= part.wave.last_day) for part in fit.parts]
    return np.asarray(np.array(within) @ settled.clip(0))


def _is_rising(fit: Fit, wave: Wave) -> bool:
    """Is this a rise that only a fitted parameter can turn?"""
    return fit.method.can_turn and not fit.method.textbook and wave.has_shape and wave.rose


def _may_fall_any_day(fit: Fit, wave: Wave) -> bool:
    """Until a wave turns, a model without a size says nothing of its end, and is not run to it."""
    return _is_rising(fit, wave) and not wave.turned and not any(map(fit.method.fits, SIZES))


def _names(parts: Sequence[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(name for part in parts for name in part))


def _join(parts: Sequence[ArrayLike | None], lengths: list[int]) -> Array:
    """Join the waves' days. A wave that lacks the curve leaves it empty."""
    shape = next(np.shape(piece)[:-1] for piece in parts if piece is not None)
    return np.concatenate(
        [
            np.full((*shape, days), np.nan) if piece is None else piece
            for piece, days in zip(parts, lengths, strict=True)
        ],
        axis=-1,
    )


def _add_final_cases(fit: Fit, draws: Draws, earlier_sd: float) -> None:
    """The cases reported in the window, and those that the last wave has still to give.

    Those include the last days, where their reports are incomplete or missing.
    """
    series, fitted = fit.series, draws.quantities["cases_so_far"]
    reported = fitted[0]
    if fit.method.fit_to != "infectious":
        last_report = fit.outbreak.observe()["cases"].reports.last[-1]
        unseen = np.array([last_report, series.last_day]) + 1 - draws.first_day
        reported = series.add_up(series.cases.values)
        reported += draws.curves["cases"][slice(*unseen.clip(0)), ESTIMATE].sum()
    stretch = np.hypot(1, earlier_sd / max(float(np.std(draws.resample(fitted))), 1e-9))
    draws.quantities["final_cases"] = (
        reported + stretch * (fitted - fitted[0]) + draws.quantities["cases_to_come"]
    )


def _summarise_wave(fit: Fit, part: WaveFit, draws: Draws, is_last: bool) -> WaveFindings:
    found, series, method, wave = draws.summarise(), fit.series, fit.method, part.wave
    people, pool = series.people or np.inf, found.get("pool", Quantity())
    # The counts may have dipped while the curve goes on rising. Its peak is then just as open.
    turned = wave.turned and not found.get("peak_day", Quantity()).value > wave.last_day + 0.5
    unturned = is_last and _is_rising(fit, wave) and not turned
    unturned = unturned and not _FILLED * pool.lower > people
    if unturned:
        # Real waves often rise again, so only the population bounds them from above.
        floors = draws.summarise((0.05, 0.95))
        if not any(map(method.fits, SIZES)):  # transmission may fall on any day
            so_far = floors["cases_so_far"].lower
            seen = {"peak_day": wave.peak_day, "wave_cases": so_far, "final_cases": so_far}
            seen |= {"peak_new_cases": wave.height} if series.kind != "active" else {}
            floors = {n: Quantity(lower=min(seen.get(n, 0), q.lower)) for n, q in floors.items()}
            if "final_cases" not in found:
                found["final_cases"], floors["final_cases"] = Quantity(), Quantity(lower=so_far)
        for name in found.keys() & set(_OPEN):
            limit = draws.quantities[name][LIMIT] if series.people and pool.value > 0 else np.nan
            found[name] = Quantity(np.nan, floors[name].lower, np.maximum(limit, found[name].upper))
        found = {name: quantity for name, quantity in found.items() if name not in _NEED_A_TURN}
    if (final := found.get("final_cases")) and np.isnan(final.value) and series.kind != "active":
        reported = series.add_up(series.cases.values)  # a floor cannot lie below these
        found["final_cases"] = final._replace(lower=np.fmax(final.lower, reported))
    # Counts show infections only if the user says how, or if the pool leaves no room for others.
    fills = pool.upper >= 0.99 * people and len(fit.parts) == 1
    if fit.model.infections and not (method.textbook or fills):
        found.pop("final_size", None)
    return WaveFindings(part, found, bool(unturned))


def _describe_region(fit: Fit, findings: Findings) -> dict[str, Quantity]:
    first, last = findings.first, findings.waves[-1]
    fixed = {name: Quantity(value) for name, value in first.part.fixed.items()}
    if not first.part.fixed.get("immune_share"):
        fixed.pop("immune_share", None)
    apart = (*_PEAK, *_AT_THE_END, *_OF_A_WAVE)
    found = {name: first.get(name) for name in first.quantities if name not in apart}
    for wave, names in ((findings.highest, _PEAK), (last, _AT_THE_END)):
        found |= {name: wave.get(name) for name in wave.quantities if name in names}
    if first is not findings.waves[0]:  # they are not those of day 0
        found = {name: found[name] for name in found if not name.startswith("initial_")}
    return found | fixed | {"population": Quantity(fit.series.region.population or np.nan)}
