"""The renewal fit, cut into the region's waves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epifit.arrays import Array
from epifit.fitting.draws import Draws, equal_weights
from epifit.fitting.observation import Noise
from epifit.fitting.peaks import locate_peaks
from epifit.fitting.renewal_fit import RenewalFit
from epifit.fitting.wave_fit import Quality, Replay
from epifit.series.region_waves import Wave

_ESTABLISHED = 5  # cases a day, from which R is measured and not assumed
_EARLY_GENERATIONS = 1.7  # over which a wave's first R is taken; a fortnight at least


def split(whole: RenewalFit, waves: list[Wave]) -> list["RenewalWave"]:
    traced = lru_cache(1)(whole.trace)
    return [RenewalWave(whole, wave, traced, 1 / len(waves)) for wave in waves]


@dataclass(frozen=True)
class RenewalWave:
    """One wave's days of the fit."""

    whole: RenewalFit
    wave: Wave
    trace: Callable[[int], dict[str, Array]]
    share: float  # of the fit's loss and complexity

    @property
    def quality(self) -> Quality:
        curve = self.whole.curve
        complexity = curve.complexity + 1  # the size of R's steps is fitted too
        return Quality(self.share * curve.loss, self.share * complexity, curve.converged)

    @property
    def fitted(self) -> list[str]:
        return ["R0", "initial_infectious", "R_step_sd", "cfr"]

    @property
    def fixed(self) -> dict[str, float]:
        whole, found = self.whole, dict(self.whole.fixed)
        found |= {"reporting": whole.reporting} if whole.counts_people else {}
        found |= {"cfr": whole.given_cfr} if whole.given_cfr is not None else {}
        return found | (
            {"death_delay_days": whole.delay} if "deaths" in self.noise or "cfr" in found else {}
        )

    @property
    def noise(self) -> dict[str, Noise]:
        return self.whole.noise

    def draw(self, last_day: int, to_end: bool = False) -> Draws:
        whole, wave = self.whole, self.wave
        every = self.trace(max(last_day, whole.series.last_day))
        first_day = whole.opens if wave.first_day == 0 else max(wave.first_day, whole.opens)
        shown = slice(first_day - whole.first_day, last_day + 1 - whole.first_day)
        days = slice(max(first_day, 0) - whole.first_day, wave.last_day + 1 - whole.first_day)
        past = {name: curve[days] for name, curve in every.items()}
        infected = (past["cases"][:, 0].cumsum() + past["exposed"][:, 0])[:, None]
        susceptible = 1 - whole.fixed["immune_share"]
        left = np.maximum(susceptible - infected / (whole.series.people or np.inf), susceptible / 2)
        steady = wave.left_background - max(first_day, 0) if wave.has_background else 0
        r_start, r0 = (
            _find_first_r(past["reported"][:, 0], r, whole.generation, steady)
            for r in (past["R"], past["R"] / left)
        )
        quantities = {
            "R0": r0,
            "beta": r0 / whole.fixed["infectious_days"],
            "gamma": np.full(len(r0), 1 / whole.fixed["infectious_days"]),
            "R_start": r_start,
            "R_last": past["R"][-1],
            "R_step_sd": np.full(len(r_start), whole.step_sd),
            "highest_R": past["R"][: past["reported"][:, 0].argmax() + 1].max(axis=0),
        }
        # Counts that fell and rose again without a trough may end above the wave's peak.
        until = max(wave.low_day + 1 - max(first_day, 0), 3) if wave.turned else None
        if len(past["R"]) > 2 and (day := locate_peaks(past["reported"][:until])[0])[0] > 0:
            quantities["peak_day"] = day + max(first_day, 0)
            quantities["peak_new_cases"] = whole.reporting * past["cases"][:until].max(axis=0)
            if whole.counts_people:
                quantities["peak_infectious"] = past["infectious"][:until].max(axis=0)
        if "cfr" in past and whole.given_cfr is None:
            quantities["cfr"] = past["deaths"].sum(axis=0) / (past["ended"].sum(axis=0) + 1e-300)
            quantities["cfr_last"] = past["cfr"][-1]
        people = {}
        if whole.counts_people:
            quantities["initial_infectious"] = past["infectious"][0]
            people = {name: counts[shown] for name, counts in whole.count_people(every).items()}
            people = people if whole.series.people else {name: people[name] for name in "EI"}
        names = {"cases": "reported", "deaths": "deaths", "R": "R", "cfr": "cfr"}
        curves = {target: every[name][shown] for target, name in names.items() if name in every}
        return Draws(first_day, equal_weights(), curves, quantities, people)

    def replay(self, day: int, last_day: int) -> Replay:
        """Beyond the data, transmission stays as it last was, and susceptibles can run low."""
        whole = self.whole
        curves, kept = self.trace(whole.series.last_day), Draws(0, equal_weights(), {}, {})
        people, population = whole.count_people(curves), whole.method.population
        first = max(day, whole.opens) - whole.first_day
        # The last days' infections are not cases yet, so their R is a guess.
        known = max(len(curves["R"]) - 1 - round(whole.fixed["incubation_days"]), first)
        rows = np.arange(first, last_day + 1 - whole.first_day).clip(None, known)
        # A day's mean R belongs to its middle, and a knot to its end.
        r = np.sqrt(curves["R"][rows] * curves["R"][(rows + 1).clip(None, len(curves["R"]) - 1)])
        logs = kept.resample(np.log(r * population / np.maximum(people["S"][rows], 1)[:, None]))
        initial = np.empty((4, logs.shape[1]))
        initial[0], initial[3] = people["S"][first], people["R"][first]
        initial[1:3] = [kept.resample(curves[name][first]) for name in ("exposed", "infectious")]
        values = whole.fixed | {"N": population, "R0": 1.0, "reporting": whole.reporting}
        cfr = kept.resample(curves["cfr"][rows]) if "cfr" in curves else None
        values |= {"death_delay_days": whole.delay}
        return Replay(whole.method.model, values, initial, first + whole.first_day, logs, cfr)


def _find_first_r(cases: Array, r: Array, generation: float, steady: int) -> Array:
    """Return the mean R of a wave's early rise.

    That is its first days with cases enough to show R, or, if it rose out of a trough or after
    `steady` days, the days halfway up in logs. A fast wave slows within those, so they end a
    generation before it is half its height. Each day counts by how well its R is known.
    """
    days, top = max(round(_EARLY_GENERATIONS * generation), 14), int(cases.argmax())
    low = max(int(cases[: top + 1].argmin()), min(steady, top))
    rise = cases[low : top + 1]
    begins = low + int(np.argmax(rise >= min(_ESTABLISHED, cases[top] / 4)))
    if low:
        begins = max(begins, low + int(np.argmax(rise >= np.sqrt(rise[0] * rise[-1]))) - days // 2)
    half = low + int(np.argmax(rise >= cases[top] / 2))
    stop = (
        begins + days if top in (0, len(cases) - 1) else int(min(half - generation, begins + days))
    )
    stop = max(stop, low + 7, begins + round(generation))
    logs = np.log(r[max(stop - days, low) : stop] + 1e-300)
    return np.asarray(np.exp(np.average(logs, axis=0, weights=1 / (logs.std(axis=1) + 1e-9))))
