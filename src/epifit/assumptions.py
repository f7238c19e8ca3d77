"""What an analysis assumes: one generation time, from a preset, a serial interval or periods.

An SEIR model's generation time is its two periods added, and has the sd of two exponentials.
"""

import math
from dataclasses import dataclass, replace

from epifit.settings.analysis import Analysis
from epifit.settings.diseases import DISEASES, OTHER, Disease
from epifit.settings.periods import DeathDelay, SerialInterval
from epifit.sources.publishers import SOURCES

KEYS = (
    "source",
    "disease",
    "serial_interval",
    "onset_to_death",
    "parameters",
    "models",
    "smoothing_days",
)
_UNSTAGED = {"sir", "sird", "sis", "sir-delay", "exponential", "logistic"}
_AGREEMENT = 0.15
_SHORTEST_SERIAL = 1.05  # the discrete interval is a day plus a gamma
_DAYS_PER_SMOOTHED_WEEK = 9
_PRESET_DOUBT = 0.5  # of a delay to death that was measured elsewhere, and from another date


@dataclass(frozen=True)
class Hub:
    """The CDC forecast hub whose admissions these are."""

    disease: str
    target: str


@dataclass(frozen=True)
class Assumptions:
    disease: Disease  # with the periods in use; stand-ins if `serial` is None
    serial: SerialInterval | None  # None: nothing is known of the generation time
    guessed: bool  # COVID-19's periods are in use only because nothing was said
    whole_period: float | None  # the infectious period of `sir`, where the user gave both periods
    chosen_smoothing: int | None
    disagreement: str = ""
    noun: str | None = None  # what a publisher counts
    hub: Hub | None = None
    death_delay: DeathDelay | None = None
    death_delay_from_onset: DeathDelay | None = None  # where the preset's other one is not

    def time_to_death(self, by_onset: bool) -> DeathDelay | None:
        return (self.death_delay_from_onset if by_onset else None) or self.death_delay

    @property
    def generation_days(self) -> float:
        return self.serial.mean if self.serial else 0.0

    @property
    def generation_weeks(self) -> int:
        """The whole weeks over which cases are smoothed and counted as few."""
        return min(max(round(self.generation_days / _DAYS_PER_SMOOTHED_WEEK), 1), 4)

    @property
    def smoothing_days(self) -> int:
        return self.chosen_smoothing or 7 * self.generation_weeks

    def smooth_over(self, step: int) -> int:
        """Return the days of the trailing mean. For months it is a quarter."""
        return self.chosen_smoothing or (3 * step if 7 < step <= 31 else self.smoothing_days)


_latest: list[tuple[list[object], Assumptions | None]] = [([], None)]


def assume(analysis: Analysis) -> Assumptions:
    """Every fit asks several times, so the last answer is kept."""
    keys, (asked, answer) = [getattr(analysis, key) for key in KEYS], _latest[0]
    if answer is None or keys != asked:
        _latest[0] = _, answer = keys, _work_out(analysis)
    return answer


def _work_out(analysis: Analysis) -> Assumptions:
    source = SOURCES.get(analysis.source)
    name = analysis.disease or (source.disease if source else None)
    preset, serial = DISEASES.get(name or "", DISEASES["covid-19"]), analysis.serial_interval
    latent, infectious = (
        given.value if (given := analysis.parameters.get(key)) else None
        for key in ("incubation_days", "infectious_days")
    )
    staged = bool(latent or not analysis.models or set(analysis.models) - _UNSTAGED)
    told = bool(serial or (infectious and (latent or not staged)))
    if name == OTHER or (name is None and told):
        # Nothing of COVID-19 is left but the split of the generation time.
        preset = replace(
            preset, title="", highest_r=Disease.highest_r, highest_cfr=Disease.highest_cfr
        )
    share = preset.incubation_days / (preset.incubation_days + preset.infectious_days)
    disagreement = ""
    if infectious and not staged:  # the models have one period, and it is the whole
        periods = share * infectious, (1 - share) * infectious
    elif serial and not (latent and infectious):
        least = (1 - share) * serial.mean / 2
        first = latent or (
            max(serial.mean - infectious, least) if infectious else share * serial.mean
        )
        periods = first, infectious or max(serial.mean - first, least)
    else:
        periods = latent or preset.incubation_days, infectious or preset.infectious_days
    whole = round(sum(periods), 9)
    if serial and abs(whole / serial.mean - 1) > _AGREEMENT:
        disagreement = (
            f"the serial interval is {serial.mean:.3g} days, but the models' periods add up to "
            f"{whole:.3g}, so their R values differ. Set only one of the two"
        )
    if not serial and (told or (name != OTHER and (latent or infectious))):
        sd = math.hypot(*periods) if staged else whole
        serial = SerialInterval.model_construct(mean=max(whole, _SHORTEST_SERIAL), sd=sd)
    elif not serial and name != OTHER:
        serial = SerialInterval.model_construct(mean=preset.serial_mean, sd=preset.serial_sd)
    disease = replace(
        preset, incubation_days=round(periods[0], 9), infectious_days=round(periods[1], 9)
    )
    if serial:
        disease = replace(disease, serial_mean=serial.mean, serial_sd=serial.sd)
    if not preset.title:
        disease = replace(disease, removal_rate=1 / whole if serial else math.nan)
    dying, from_onset = analysis.onset_to_death, None
    if dying:
        after = round(max(dying.mean - disease.infectious_days, 0), 1)
        disease = replace(disease, death_delay_days=after)
    elif preset.title:
        mean, sd = preset.onset_to_death_days, preset.onset_to_death_sd
        dying = DeathDelay.model_construct(mean=mean, sd=sd, mean_sd=_PRESET_DOUBT * mean)
        if mean := preset.symptoms_to_death_days:
            sd = preset.symptoms_to_death_sd
            from_onset = DeathDelay.model_construct(mean=mean, sd=sd, mean_sd=_PRESET_DOUBT * mean)
    return Assumptions(
        disease,
        serial,
        name is None and not told,
        whole if infectious and staged else None,
        analysis.smoothing_days,
        disagreement,
        source.noun if source else None,
        Hub(source.disease, source.hub_target) if source and source.hub_target else None,
        dying,
        from_onset,
    )


def state_assumptions(assumed: Assumptions, models: bool) -> list[str]:
    """Return the values in use, as sentences."""
    disease, serial = assumed.disease, assumed.serial
    if not serial:
        return ["No period is assumed. R and the compartment models need `serial_interval`."]
    said = [
        f"Assumed{f' for {disease.title}' if disease.title else ''}: a serial interval of "
        f"{serial.mean:.3g} ± {serial.sd:.3g} days, which gives R now and R0."
    ]
    whole = disease.incubation_days + disease.infectious_days
    if models:
        said.append(
            f"The models' periods, unless fitted, are {disease.incubation_days:.3g} days of "
            f"incubation and "
            f"{disease.infectious_days:.3g} infectious: a generation time of {whole:.3g} days."
        )
        if whole > (1 + _AGREEMENT) * serial.mean:
            said.append("That is longer, so each model's own R lies further from 1.")
        if disease.carrier:
            said.append(f"It is carried by {disease.carrier}, so the models are a rough stand-in.")
    return said
