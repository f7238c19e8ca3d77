"""What the networks of futures learn from: IDOBE's outbreaks, long series and simulations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from epifit.arrays import Array
from epifit.forecasting.futures.features import YEARS, Situation, tabulate
from epifit.forecasting.futures.network import SHORTEST_WAVE, reach
from epifit.forecasting.learned.features import KINDS, calendar_week
from epifit.series.season import AUGUST, count_weeks, find_peak_months, oppose_peaks
from epifit.series.shape import is_under_way
from epifit.series.waves import fill_gaps, find_end
from epifit.settings.diseases import DISEASES
from training.series import Weekly, gather, gather_rates
from training.simulations import ANYWHERE, CROWDED, simulate

_SURGE = 2.0  # steady, fast growth is rare, and is when a forecast matters most
_SIMULATIONS = {"simulated": (28_000, ANYWHERE), "crowded": (8000, CROWDED)}  # by group
_RECENT = "COVID-19", "INFLUENZA", "RSV"
_YOUNG = 7  # the age, in reports, at which half of the reports are still taken as origins
_LATELY, _LIVE = 5, 1 / 30  # an outbreak goes on while one of so many reports has this of its top
_TOLD = 0.6  # the share of examples with a generation time, and of daily ones with their last days
_GENERATION_SD = 0.25  # of its log; or else it would name the disease


class Example(NamedTuple):
    situation: Situation
    later: Array  # the reports after the origin; NaN where unknown
    length: int | None  # of the rest of the wave, if it is known
    disease: str
    group: str
    date: np.datetime64  # of its origin


class Lessons(NamedTuple):
    """Counts are log(1 + count)."""

    rows: Array
    levels: Array
    later: Array
    lengths: Array  # of the rest of the wave or season; NaN if unknown
    in_season: Array  # then the length is given, and not forecast
    highest: Array  # of the reports so far that may hold the peak
    since_highest: Array
    weights: Array
    diseases: Array
    groups: Array
    dates: Array


def _tell(value: float, rng: np.random.Generator, log_sd: float = 0.0) -> float:
    return value * np.exp(log_sd * rng.standard_normal()) if rng.random() < _TOLD else np.nan


def read_idobe(mirror: Path) -> pd.DataFrame:
    table = pd.read_csv(mirror / "idobe/outbreaks_disease_location.csv")
    weeks = table[[str(week) for week in range(60)]].to_numpy(float)
    outbreaks = [np.nan_to_num(row[: np.flatnonzero(~np.isnan(row))[-1] + 1]) for row in weeks]
    return table.iloc[:, :8].assign(weeks=outbreaks).query("disease != 'ILI'")


def _chain(outbreaks: pd.DataFrame) -> Iterator[tuple[Array, list[tuple[int, int]], np.datetime64]]:
    """Lay one place's outbreaks on their calendar, and give each unbroken run of them."""
    totals, spans, origin = np.empty(0), list[tuple[int, int]](), np.datetime64("1800-01-01")
    for day, weeks in sorted(
        zip(outbreaks.start_date, outbreaks.weeks, strict=True), key=lambda o: o[0]
    ):
        first = int((np.datetime64(day) - origin).astype(int)) // 7
        if first > len(totals) + 20:
            yield totals, spans, origin
            totals, spans, origin, first = np.empty(0), [], np.datetime64(day), 0
        totals = np.append(totals, np.full(max(first + len(weeks) - len(totals), 0), np.nan))
        totals[first : first + len(weeks)] = weeks
        spans.append((first, first + len(weeks) - 1))
    yield totals, spans, origin


def _flatten(totals: Array, rng: np.random.Generator) -> Array:
    """Return a series with the same turns and gentler waves, as an endemic disease has."""
    logs = np.log(totals + 1)
    smooth = gaussian_filter1d(logs, rng.uniform(0.7, 2.5), mode="nearest")
    level = rng.uniform(0.3, 0.75) * (smooth - smooth.mean()) + rng.uniform(0.2, 0.6) * (
        logs - smooth
    )
    noise = rng.uniform(0.05, 0.25) * rng.standard_normal(len(logs))
    return rng.poisson(np.exp(level + noise + rng.uniform(2, 5.5))).astype(float)


def _from_idobe(
    mirror: Path, year: int, rng: np.random.Generator, flattened: bool = False
) -> Iterator[Example]:
    for (disease, *_), outbreaks in read_idobe(mirror).groupby(["disease", "location", "event"]):
        group = "recent" if disease in _RECENT else "historical"
        facts = str(disease), "flattened" if flattened else group
        preset = None if flattened else DISEASES.get(str(disease).lower())
        generation = preset.serial_mean if preset else np.nan
        for totals, spans, day in islice(_chain(outbreaks), 1, None):
            totals = _flatten(fill_gaps(totals), rng) if flattened else fill_gaps(totals)
            if year == 12:
                yield from _from_series(*_to_months(totals, day), year, *facts, generation, rng)
                continue
            dates = day + 7 * np.arange(len(totals))
            opening = _find_opening(totals, dates)
            for first, last in spans:
                for origin in range(first + 1 + rng.integers(2), last, 2):
                    # Alone, as the benchmark has it; with its past; or opening anywhere.
                    opens = [first, first, 0, int(rng.integers(max(first - 30, 0), origin))]
                    seen = totals[opens[rng.integers(4)] : origin + 1]
                    known = opening is not None and len(seen) > 2 * year
                    situation = Situation.of(
                        seen,
                        year,
                        generation_days=_tell(generation, rng, _GENERATION_SD),
                        season=count_weeks(dates[origin], opening or 0) if known else None,
                    )
                    yield Example(
                        situation, totals[origin + 1 :], last - origin, *facts, dates[origin]
                    )


def _find_opening(totals: Array, dates: Array) -> int | None:
    months = find_peak_months(totals, dates, YEARS["week"])
    return oppose_peaks([months] * bool(len(months)))


def _to_months(weeks: Array, first: np.datetime64) -> tuple[Array, Array]:
    days = first - 6 + np.arange(7 * len(weeks))
    totals = pd.Series(np.repeat(weeks / 7, 7), days).resample("ME").sum()[1:-1]
    return totals.to_numpy().round(), totals.index.to_numpy("datetime64[D]")


def _from_series(
    totals: Array, dates: Array, year: int, disease: str, group: str, generation: float,
    rng: np.random.Generator, usable: Array | None = None, days: Array | None = None,
) -> Iterator[Example]:  # fmt: skip
    later = totals if usable is None else np.where(usable, totals, np.nan)
    opening = _find_opening(totals, dates) if year > 12 else None
    for origin in (np.flatnonzero(~np.isnan(later[1:-1] + later[2:])) + 1).tolist():
        opens = 0 if rng.random() < 0.6 else int(rng.integers(max(origin - year, 0), origin))
        facts: dict[str, Any] = {"generation_days": _tell(generation, rng, _GENERATION_SD)}
        if days is not None and rng.random() < _TOLD:
            facts["days"] = days[origin - 1 : origin + 1].ravel()
        if opening is not None and origin - opens > 2 * year:
            facts["season"] = count_weeks(dates[origin], opening)
        seen = Situation.of(totals[opens : origin + 1], year, **facts)
        end = find_end(totals[opens:], seen.start, origin - opens, year)
        length = None if end is None else opens + end - origin
        yield Example(seen, later[origin + 1 :], length, disease, group, dates[origin])


def _as_at_a_hub(example: Example, weekly: Weekly) -> Example:
    hub = weekly.kind or "", float(calendar_week(np.array(example.date)))
    season = count_weeks(example.date, AUGUST) if weekly.seasonal else None
    told = replace(
        example.situation, hub=hub, season=season, generation_days=weekly.generation_days
    )
    return example._replace(situation=told, group="hubs")


def _from_weekly(weekly: Weekly, year: int, rng: np.random.Generator) -> Iterator[Example]:
    for number, row in enumerate(weekly.counts):
        days, group = None, "series" if weekly.days is None else "daily"
        if weekly.days is not None:  # an origin may fall on any weekday
            shift = number % 7
            days = np.pad(weekly.days[number], (shift, 0))[: 7 * len(row)].reshape(-1, 7)
            row = np.where(np.isnan(row), np.nan, days.sum(axis=1))
        totals = fill_gaps(row)
        if len(totals) < 10:
            continue
        dates, usable = weekly.dates[-len(totals) :], ~np.isnan(row[-len(totals) :])
        usable &= True if weekly.usable is None else weekly.usable[-len(totals) :]
        if year == 12:
            usable = _to_months(700.0 * ~usable, dates[0])[0] < 1000
            (totals, dates), days = _to_months(totals, dates[0]), None
        elif days is not None:
            days = np.nan_to_num(days[-len(totals) :]).clip(0)
        facts = weekly.disease, group, weekly.generation_days
        for example in _from_series(totals, dates, year, *facts, rng, usable, days):
            yield example
            if year > 12 and weekly.kind in KINDS:
                yield _as_at_a_hub(example, weekly)


def choose_origins(totals: Array, year: int, rng: np.random.Generator) -> list[int]:
    """Only the past may choose. With as many from each outbreak, short ones would seem the rule."""
    ages = np.arange(1, len(totals) - reach(year))
    lately = maximum_filter1d(totals, _LATELY, origin=(_LATELY - 1) // 2, mode="constant")[ages]
    is_live = lately > _LIVE * np.maximum.accumulate(totals)[ages]
    return list(ages[is_live & (rng.random(len(ages)) < 1 / (1 + ages / _YOUNG))].tolist())


def _from_simulations(group: str, year: int, rng: np.random.Generator) -> Iterator[Example]:
    count, setting = _SIMULATIONS[group]
    undated, size = np.datetime64("1800-01-01"), 7 if year > 12 else 30
    for days, people, generation in zip(*simulate(count, rng, setting), strict=True):
        # A file opens with its first case, so its first week may be a short one.
        padding = rng.integers(7) + size * rng.integers(2)
        days = np.append(np.zeros(padding), days[np.argmax(days > 0) :])
        totals = days[: len(days) // size * size].reshape(-1, size).sum(axis=1)
        for origin in choose_origins(totals, year, rng):
            told = year > 12 and rng.random() < _TOLD
            seen = Situation.of(
                totals[: origin + 1],
                year,
                population=people,
                days=days[7 * (origin - 1) :][:14] if told else None,
                generation_days=_tell(generation, rng, _GENERATION_SD),
            )
            end = find_end(totals, seen.start, origin, year)
            length = None if end is None else end - origin
            yield Example(seen, totals[origin + 1 :], length, "simulated", group, undated)


def _describe(example: Example) -> tuple[Any, ...]:
    """Return a lesson's fields after its row."""
    seen, later = example.situation, np.full(reach(example.situation.year), np.nan, np.float32)
    ahead = example.later[: len(later)]
    later[: len(ahead)] = np.log1p(ahead)
    under_way = is_under_way(seen.wave)
    length = seen.season[1] if seen.season else example.length if under_way else None
    # People ask most while a wave of some size stands high.
    recent = seen.wave[-3:].mean()
    weight = 0.3 + 0.7 * (under_way and recent > 0.4 * seen.wave.max())
    weight *= min(recent / 20 + 0.2, 1)
    growth = np.diff(np.log(seen.totals[-3:] + 3))
    surges = len(growth) == 2 and growth.min() > max(0.4, growth.max() / 2)
    so_far = seen.contenders
    return (
        seen.level,
        later,
        np.nan if length is None else np.clip(length, SHORTEST_WAVE, len(later)),
        bool(seen.season),
        np.log1p(so_far.max()),
        len(so_far) - 1 - so_far.argmax(),
        weight * (_SURGE if surges else 1),
        *example[3:6],
    )


def make_lessons(mirror: Path, period: str, seed: int) -> Lessons:
    rng, year, ever = np.random.default_rng(seed), YEARS[period], np.datetime64("2200-01-01")
    sources = [
        _from_idobe(mirror, year, rng),
        _from_idobe(mirror, year, rng, True),
        _from_simulations("simulated", year, rng),
        *(
            _from_weekly(series, year, rng)
            for series in (*gather(mirror, ever), *gather_rates(mirror))
        ),
        _from_simulations("crowded", year, np.random.default_rng([seed, 1])),
    ]
    parts = []
    for source in sources:
        while examples := list(islice(source, 20_000)):
            rows = tabulate([example.situation for example in examples])
            parts.append((rows, *map(np.array, zip(*map(_describe, examples), strict=True))))
    return Lessons(*map(np.concatenate, zip(*parts, strict=True)))
