"""What the networks know of a series. Counts are logs, relative to the latest level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epifit.arrays import Array, nan_mean
from epifit.forecasting.learned.features import KINDS
from epifit.series.waves import centred_mean, find_start

YEARS = {"week": 52, "month": 12}  # reports, by period
_HORIZONS, _PAST_YEARS, _MOST_LEFT = 4, 5, 7.0
_NO_DAYS = np.full(14, np.nan)


@dataclass(frozen=True)
class Situation:
    """One series at one origin. NaN or None stands for what is not known."""

    totals: Array  # by week or month, without gaps
    year: int
    start: int  # of its latest wave
    population: float = np.inf
    days: Array | None = None  # its last fortnight by day, where it has days
    generation_days: float = np.nan
    season: tuple[int, int] | None = None  # the season's reports so far, and those to come
    hub: tuple[str, float] | None = None  # a US hub's disease, and the weeks since 1 August

    @classmethod
    def of(cls, totals: Array, year: int, **facts: Any) -> "Situation":
        return cls(totals, year, find_start(totals, year), **facts)

    @property
    def network(self) -> str:
        return "month" if self.year <= 12 else "week" if self.days is None else "day"

    @property
    def people_left(self) -> float:
        """With more cases than people, the population is wrong, and bounds nothing."""
        left = self.population - self.wave.sum()
        return float(left) if left >= 0 else np.inf

    @property
    def contenders(self) -> Array:
        """The reports so far that may hold the peak: the season's, or else the wave's."""
        return self.totals[-self.season[0] :] if self.season else self.wave

    @property
    def wave(self) -> Array:
        return self.totals[self.start :]

    @property
    def level(self) -> float:
        return float(np.log1p(self.totals[-3 if self.year > 12 else -1 :].mean()))


def tabulate(situations: list[Situation]) -> Array:
    """Return a row of features for each, with NaN for what its history is too short to show."""
    year = situations[0].year
    back = np.full((len(situations), int(_PAST_YEARS * (year + 0.2)) + 4), np.nan)
    for row, situation in zip(back, situations, strict=True):
        recent = situation.totals[::-1][: len(row)]
        row[: len(recent)] = recent
    level = np.array([situation.level for situation in situations])[:, None]
    logs = np.log1p(back) - level
    thirds = np.log1p(nan_mean(back[:, :27].reshape(len(back), -1, 3))) - level
    columns = [
        _carry_back(logs[:, :12]),
        _carry_back(thirds),
        -np.diff(_carry_back(logs[:, :4])),
        np.diff(_carry_back(logs[:, :3]), 2),
        level,
        np.exp(-level / 2),
        np.log(np.minimum(np.sum(~np.isnan(back), axis=1, keepdims=True), 1.25 * year)),
        nan_mean(np.abs(np.diff(logs[:, :14], 2)))[:, None],
        np.array([_describe_wave(situation) for situation in situations]),
        _describe_past_years(back, year) - np.where(np.arange(13) < 6, level, 0),
        np.array([_describe_setting(situation) for situation in situations]),
        _describe_days(np.array([_NO_DAYS if s.days is None else s.days for s in situations])),
    ]
    return np.hstack(columns).astype(np.float32)


def _carry_back(values: Array) -> Array:
    known = np.sum(~np.isnan(values), axis=1, keepdims=True)
    return np.take_along_axis(values, np.minimum(np.arange(values.shape[1]), known - 1), 1)


def _describe_wave(situation: Situation) -> list[float]:
    wave, level = situation.wave, situation.level
    smooth = centred_mean(wave)
    top = int(smooth.argmax())
    low = int(smooth[: top + 1].argmin()) if top == len(wave) - 1 else int(smooth.argmin())
    before = situation.totals[max(situation.start - situation.year, 0) : situation.start]
    sizes = [wave.max(), smooth[top], smooth[low], wave[0], wave.sum()]
    return [
        *(np.log1p(sizes) - level),
        *np.log(len(wave) - np.array([0, top, low, wave.argmax()])),
        np.log1p(np.sum(smooth > smooth[top] / 2)),
        np.log1p(before.max()) - level if len(before) > 3 else np.nan,
        min(np.log1p(situation.people_left) - level, _MOST_LEFT),
    ]


def _describe_setting(situation: Situation) -> list[float]:
    season, (disease, week) = [np.nan] * 4, situation.hub or ("", np.nan)
    if situation.season:
        so_far, angle = situation.contenders, 2 * np.pi * situation.season[1] / situation.year
        top = np.log1p(so_far.max()) - situation.level
        season = [
            situation.season[1] / situation.year,
            np.cos(angle),
            top,
            np.log(len(so_far) - so_far.argmax()),
        ]
    return [
        np.log(situation.generation_days),
        *season,
        np.sin(2 * np.pi * week / 52),
        np.cos(2 * np.pi * week / 52),
        *(float(disease == name) for name in KINDS),
    ]


def _describe_days(days: Array) -> Array:
    """Return the last days' growth over a week, and how each week's ends stand to its mean.

    A fast outbreak can peak within a week whose total still rises. The week before shows how much
    of that shape is the weekdays'.
    """
    weeks = days.reshape(len(days), 2, 7)
    growth = np.diff(np.log1p(weeks[..., -3:].sum(axis=-1)))
    first, last, whole = (np.log(weeks[..., part].mean(axis=-1) + 1) for part in np.s_[:2, -2:, :])
    return np.hstack([growth, first - whole, last - whole]).clip(-3, 3)


def _describe_past_years(back: Array, year: int) -> Array:
    """Return what followed this time of year before: six sizes, five changes and two more."""
    ages = np.round((365.25 / 7 if year > 12 else 12) * np.arange(1, _PAST_YEARS + 1)).astype(int)
    # By row, year and reports after this time of that year, from one before it.
    counts = back[:, ages[:, None] - np.arange(-1, int(0.7 * year))]
    logs = np.log1p(counts)
    if year > 12:
        logs[..., 1:-1] = (logs[..., :-2] + 2 * logs[..., 1:-1] + logs[..., 2:]) / 4
    now, later = logs[..., 1], logs[..., 2:]
    top, total = later.max(axis=-1), np.log1p(counts[..., 2:].sum(axis=-1))
    usual = nan_mean(later, axis=1)
    changes = later[..., :_HORIZONS] - now[..., None]
    apart = nan_mean(np.abs(changes[..., -1] - nan_mean(changes[..., -1])[:, None]))
    columns = [
        *(nan_mean(by_year) for by_year in (now, top, total, later[..., 1])),
        now[:, 0],
        top[:, 0],
        *nan_mean(changes, axis=1).T,
        apart,
        np.where(np.isnan(usual[:, 0]), np.nan, np.nan_to_num(usual).argmax(axis=1) / year),
        np.sum(~np.isnan(now), axis=1),
    ]
    return np.column_stack(columns)
