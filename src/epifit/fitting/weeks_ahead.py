"""What a fit expects of the coming weeks, which is all that its own forecast needs of it."""

import numpy as np
from scipy.special import gammaincinv

from epifit.arrays import Array
from epifit.fitting.draws import COUNT, Draws
from epifit.fitting.parameters import UNBOUNDED_PEOPLE
from epifit.fitting.wave_fit import WaveFit
from epifit.observations.signals import TARGETS
from epifit.series.series import Series

# Where none died so far, Jeffreys's prior gives these draws of the deaths that were to be expected.
_UNSEEN_DEATHS = np.random.default_rng(0).permutation(
    gammaincinv(0.5, (np.arange(COUNT) + 0.5) / COUNT)
)


def expect_weeks(part: WaveFit, draws: Draws, series: Series, weeks: int) -> Array:
    """Return the means of the weekly counts and their variances, each by target, week and draw.

    The draws end `weeks` after the data. NaN marks a target that the series lacks.
    """
    daily = {t: draws.resample(draws.curves[t])[:, 1:] for t in TARGETS if t in draws.curves}
    if "deaths" not in daily:
        so_far = np.maximum(daily["cases"][: -7 * weeks].sum(axis=0), 1)
        daily["deaths"] = daily["cases"] * _UNSEEN_DEATHS / so_far
    found, dates = np.full((2, len(TARGETS), weeks, COUNT), np.nan), series.step.a_week
    people = series.people or UNBOUNDED_PEOPLE
    for place, target in enumerate(TARGETS):
        if series[target].exists:
            means = daily[target][-7 * weeks :].reshape(weeks, 7, -1).sum(axis=1)
            means = np.where(np.isfinite(means), means.clip(1e-9, people), np.nan)
            noise = part.noise.get(target)
            found[:, place] = means, dates * noise.variance(means / dates) if noise else means
    return found
