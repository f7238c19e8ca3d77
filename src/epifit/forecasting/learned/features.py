"""What the learned models know of a series, after flusion (Ray and others, 2025).

A week's count y stands as x = ((y + ½) / scale)^¼, where the scale is the 95th percentile of the
series' own past. So one model serves any size of place, with or without a population.
"""

import numpy as np

from epifit.arrays import Array, nan_mean

HISTORY_WEEKS, HORIZONS, YEAR = 270, 4, 52
POWER = 0.25
KINDS = ("influenza", "covid-19", "rsv")  # of a US hub, whose calendar is then known too
_YEAR_WEEKS = 365.25 / 7
_SEASON_OPENS = 212  # the day of the year: 1 August
_TELLING_COUNT = 30.0

_POOLED = [
    "level",
    "change_1",
    "change_2",
    "change_3",
    "growth_1",
    "growth_2",
    "bend",
    "below_high",
]
_USUAL = [f"usual_change_{horizon}" for horizon in range(1, HORIZONS + 1)]
_CLIMATE = [
    "above_usual",
    *_USUAL,
    "mean_52",
    "history",
    "season_strength",
    "season_sin",
    "season_cos",
]
_OF_THE_REGION = [
    *_POOLED,
    *_CLIMATE,
    "change_5",
    "growth_4",
    "off_line",
    "above_low",
    "mean_12",
    "roughness",
    "size",
]
_SHARED = [*_POOLED, "above_usual", *_USUAL]
SUMMARY = np.dtype([(name, float) for name in (*_OF_THE_REGION, "scale")])
POOLED_COLUMNS = slice(len(_OF_THE_REGION), len(_OF_THE_REGION) + len(_SHARED))


def to_level(counts: Array, scale: Array) -> Array:
    return np.asarray(((np.maximum(counts, 0) + 0.5) / scale) ** POWER)


def to_count(level: Array, scale: Array) -> Array:
    return np.asarray(np.maximum(np.maximum(level, 0) ** (1 / POWER) * scale - 0.5, 0))


def calendar_week(dates: Array) -> Array:
    """Return the weeks since 1 August, with their fraction."""
    return np.asarray((dates - dates.astype("datetime64[Y]")).astype(int) - _SEASON_OPENS) % 365 / 7


def summarise_weeks(weeks: Array, calendar: Array) -> Array:
    """`weeks` has a row a forecast: HISTORY_WEEKS totals up to its origin, NaN where unknown.

    `calendar` is the origin's calendar week where that is known to set the season, or else NaN.
    """
    summary, count = np.full(len(weeks), np.nan, SUMMARY), np.sum(~np.isnan(weeks), axis=1)
    ordered = np.sort(weeks, axis=1)
    top = np.take_along_axis(ordered, np.ceil(0.95 * (count[:, None] - 1)).astype(int), 1)[:, 0]
    # A surge beyond all that went before sets the scale itself, and so looks like earlier ones.
    summary["scale"] = np.fmax(top, weeks[:, -1] / 3).clip(2) + 0.5
    x = to_level(weeks, summary["scale"][:, None])[:, ::-1]  # the newest first
    logs, now = np.log(np.maximum(weeks[:, :-11:-1], 0) + 2), x[:, 0]
    summary["level"], summary["size"] = now, logs[:, 0]
    summary["history"] = np.minimum(count, 2 * YEAR) / YEAR
    for back in (1, 2, 3, 5):
        summary[f"change_{back}"] = now - x[:, back]
    for back in (1, 2, 4):
        summary[f"growth_{back}"] = (logs[:, 0] - logs[:, back]).clip(-3, 3)
    summary["bend"] = now - 2 * x[:, 1] + x[:, 2]
    summary["off_line"] = x[:, :4] @ np.array([0.3, -0.4, -0.1, 0.2])  # the last week's residual
    summary["below_high"] = np.fmax.reduce(x[:, :16], axis=1) - now
    summary["above_low"] = now - np.fmin.reduce(x[:, :16], axis=1)
    summary["mean_12"], summary["mean_52"] = nan_mean(x[:, :12]), nan_mean(x[:, :YEAR])
    summary["roughness"] = nan_mean(np.abs(np.diff(logs, 2)).clip(max=2))
    _describe_past_years(summary, x, count)

    for name in _CLIMATE:  # a hub's few own years would only blur the calendar of many
        summary[name] = np.where(np.isnan(calendar), summary[name], np.nan)
    return summary


def _describe_past_years(summary: Array, x: Array, count: Array) -> None:
    """The season is what the series' own past years show, in whichever hemisphere."""
    years = np.round(_YEAR_WEEKS * np.arange(1, 6)).astype(int)
    usual = nan_mean(x[:, years[:, None] - np.arange(-1, HORIZONS + 2)], axis=1)
    smooth = (usual[:, :-2] + 2 * usual[:, 1:-1] + usual[:, 2:]) / 4
    summary["above_usual"] = x[:, 0] - smooth[:, 0]
    for horizon, name in enumerate(_USUAL, 1):
        summary[name] = smooth[:, horizon] - smooth[:, 0]
    ages = np.arange(x.shape[1])
    whole = ages < (count // _YEAR_WEEKS * _YEAR_WEEKS)[:, None]
    past = np.where(whole, x, np.nan)
    past -= nan_mean(past)[:, None]
    angles = 2 * np.pi * ages / _YEAR_WEEKS
    cos, sin = nan_mean(past * np.cos(angles)), nan_mean(past * np.sin(angles))
    # The share of the variance that a yearly wave explains. One year cannot show a season.
    strength = 2 * (cos**2 + sin**2) / (nan_mean(past**2) + 1e-9)
    has_two_years = count >= 2 * _YEAR_WEEKS
    since_peak = np.where(has_two_years, np.arctan2(sin, cos), np.nan)
    summary["season_strength"] = np.where(has_two_years, strength, np.nan)
    summary["season_sin"], summary["season_cos"] = (
        strength * np.sin(since_peak),
        strength * np.cos(since_peak),
    )


def tabulate(summary: Array, calendar: Array, kind: str | None) -> Array:
    """Return the features by origin, region and column. The regions of an origin are pooled."""
    counts = np.exp(summary["size"])
    weights = np.nan_to_num(counts / (counts + _TELLING_COUNT))

    def pool(values: Array) -> Array:
        known = weights * ~np.isnan(values)
        total = known.sum(axis=1, keepdims=True)
        mean = np.nansum(values * known, axis=1, keepdims=True) / np.where(total, total, np.nan)
        return np.broadcast_to(mean, values.shape)

    week = np.broadcast_to(calendar[:, None], summary.shape)
    columns = [
        *(summary[name] for name in _OF_THE_REGION),
        *(pool(summary[name]) for name in _SHARED),
        *(summary[name] - pool(summary[name]) for name in ("level", "change_1", "change_2")),
        week,
        *(np.exp(-0.5 * ((week - middle) / 1.5) ** 2) for middle in (17, 20, 22, 25)),  # holidays
        *(np.full(summary.shape, float(kind == name)) for name in KINDS),
    ]
    return np.stack(columns, axis=-1).astype(np.float32)
