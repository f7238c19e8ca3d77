"""Each chart, described once. `chart_figure.py` draws it as a plot, and `charts.js` on the page.

A description takes a region's series by name, as `chart_data.py` picks them, and leaves out those
that it is not given. The page has fewer, to stay small. Dates are days since 1970.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.observations.periods import Period
from epifit.observations.signals import LEVEL_UNITS
from epifit.report.chart_data import name_series
from epifit.report.wording import label_axis
from epifit.series.severity.seasons import LEVELS

Data = Mapping[str, Mapping[str, Any]]
Look = Literal["line", "thin", "dashed", "dots", "bars", "marks"]

_TONES = ("red", "green", "orange", "purple", "sky")
_REPAIR_TONES = {"correction": "red", "backlog": "orange", "lump": "green"}
_LOG_RANGE = 30  # of the top over the values that matter, beyond which a log scale shows more


@dataclass(frozen=True)
class Layer:
    label: str
    x: Array
    y: Array
    look: Look = "line"
    tone: str = "blue"
    bands: list[tuple[Array, Array]] = field(default_factory=list)  # the widest first
    named: bool = False  # its label stands at its top, and not in the legend


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    layers: list[Layer]
    note: str = ""
    log: bool = False
    rule: float | None = None  # a level line
    edge: int | None = None  # an upright line, on the day that the page reads out first
    levels: list[tuple[str, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Subject:
    region: Any  # a row of regions.csv
    noun: str
    smoothed_days: int

    @property
    def step(self) -> Period:
        return Period(self.region.step_days)

    def is_level(self, target: str) -> bool:
        at_one_time = self.region.counts == "active" or self.region.unit in LEVEL_UNITS
        return at_one_time and target == "cases"

    def per_date(self, target: str) -> int:
        """Return what turns a day's rate into a date's value."""
        return 1 if self.is_level(target) else int(self.step)

    def unit(self, target: str, period: Period) -> str:
        if target != "cases":
            return label_axis(target, "count", None, period.noun)
        if self.region.counts == "active":
            return "People ill"
        rate_per = self.region.rate_per if pd.notna(self.region.rate_per) else None
        return label_axis(self.noun, self.region.unit, rate_per, period.noun)


def _by_target(data: Data, name: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    return ((t, data[key]) for t in ("cases", "deaths") if (key := name_series(name, t)) in data)


def _curve(
    series: Mapping[str, Any], label: str, tone: str = "blue", times: float = 1,
    look: Look = "line", kept: Any = slice(None),
) -> Layer:  # fmt: skip
    pairs = [pair for pair in (("lower", "upper"), ("low", "high")) if pair[0] in series]
    bands = [(times * series[low][kept], times * series[high][kept]) for low, high in pairs]
    return Layer(label, series["x"][kept], times * series["value"][kept], look, tone, bands)


def _spans_decades(values: Array) -> bool:
    known = values[values > 0].tolist()
    return bool(known and max(known) > _LOG_RANGE * max(median(known), 1))


def _day(date: Any) -> int:
    return int(np.datetime64(date, "D").astype(int))


def describe_counts(subject: Subject, data: Data) -> Iterator[Chart]:
    for target, counts in _by_target(data, "counts"):
        reported = "reported, with batches spread" if counts["spread"] else "reported"
        smoothed = "smoothed with late reports" if "nowcast" in data else "smoothed"
        layers = [
            Layer(reported, counts["x"], counts["reported"], "bars", "faint"),
            _curve(counts, smoothed, times=subject.per_date(target)),
        ]
        repairs = data.get(name_series("repairs", target), {})
        for kind, days in repairs.items():
            layers.append(
                Layer(f"repair: {kind}", days, 0 * days, "marks", _REPAIR_TONES.get(kind, "ink"))
            )
        unit = subject.unit(target, subject.step)
        yield Chart("As reported", unit, layers, log=_spans_decades(layers[1].y))


def describe_nowcast(subject: Subject, data: Data) -> Iterator[Chart]:
    if late := data.get("nowcast"):
        counts = data["counts"]
        recent = counts["x"] > late["x"][0] - 7 * subject.step
        reported = Layer(
            "reported", counts["x"][recent], counts["reported"][recent], "bars", "faint"
        )
        layers = [reported, _curve(late, "expected", "red")]
        note = "The gap above the bars is still to come."
        yield Chart("Late reports", subject.unit("cases", subject.step), layers, note)


def describe_rt(subject: Subject, data: Data) -> Iterator[Chart]:
    layers, region = [], subject.region
    if (curve := data.get("rt")) and np.isfinite(curve["value"]).any():
        until = curve["until"].max(initial=curve["x"][0])
        layers.append(_curve(curve, "renewal", "ink", kept=curve["x"] <= until))
        if curve["x"][-1] > until:
            layers.append(_curve(curve, "on little data", "soft", 1, "dashed", curve["x"] >= until))
    if curve := data.get("rt_cori"):
        layers.append(_curve(curve, "cori, which lags", "soft", look="thin"))
    for tone, (model, curve) in zip(_TONES, data.get("models_R", {}).items(), strict=False):
        layers.append(_curve(curve, model, tone, kept=curve["x"] <= _day(region.end)))
    if layers and pd.notna(region.R0_from):
        days = np.array([_day(region.R0_from), _day(region.R0_to)])
        layers.append(Layer("R0", days, np.full(2, region.R0), "line", "orange"))
    if layers:
        yield Chart("Reproduction number", "R", layers, "Bands are 95% intervals.", rule=1)


def describe_fit(subject: Subject, data: Data) -> Iterator[Chart]:
    note = "The band is the best model's 95% interval. Right of the line there are no data."
    for target, best in _by_target(data, "fit"):
        if not (counts := data.get(name_series("counts", target))):
            continue
        # A mean belongs to the middle of its days. It would flatten months, or people ill.
        times, plain = (
            subject.per_date(target),
            subject.step.is_coarse or subject.region.counts == "active",
        )
        days = subject.step if plain else max(subject.smoothed_days, subject.step)
        values = counts["reported"] if plain else times * counts["value"]
        layers = [
            Layer(
                "data" if plain else "smoothed data",
                counts["x"] - (days - 1) // 2,
                values,
                "dots",
                "ink",
            )
        ]
        others = data.get(name_series("models", target), {})
        for number, (model, curve) in enumerate(others.items()):
            # sir and seir often coincide.
            look: Look = "dashed" if number % 2 else "thin"
            layers.append(_curve(curve, model, _TONES[number % len(_TONES)], times, look))
        layers.append(_curve(best, f"{best['model']} (best)", times=times))
        unit, end = subject.unit(target, subject.step), _day(subject.region.end)
        yield Chart(
            "Models fitted to the data", unit, layers, note, _spans_decades(values), edge=end
        )


def describe_forecast(subject: Subject, data: Data) -> Iterator[Chart]:
    block = subject.step.block
    note = f"Bands are 50% and 95% ranges. Each {block.noun} is dated by its last day."
    for target, fan in _by_target(data, "forecast"):
        if not (weeks := data.get(name_series("weeks", target))):
            continue
        past = weeks["x"] <= _day(subject.region.end)
        layers = [Layer("reported", weeks["x"][past], weeks["reported"][past], "dots", "ink")]
        if late := data.get(name_series("nowcast", target)):
            layers.append(_add_up(late, weeks["x"][past], subject, target))
        layers.append(_curve(fan, "forecast"))
        if not past.all():
            layers.append(
                Layer("what happened", weeks["x"][~past], weeks["reported"][~past], "dots", "red")
            )
        yield Chart("Forecast", subject.unit(target, block), layers, note)


def _add_up(nowcast: Mapping[str, Any], ends: Array, subject: Subject, target: str) -> Layer:
    days, size = nowcast["x"], subject.step.a_week
    ends = ends[(ends - 7 + subject.step >= days[0]) & (ends <= days[-1])]
    inside = (days > ends[:, None] - 7) & (days <= ends[:, None])
    weights = inside / (size if subject.is_level(target) else 1)
    weeks = {name: weights @ np.nan_to_num(nowcast[name]) for name in ("value", "lower", "upper")}
    return _curve(weeks | {"x": ends}, "with late reports", "orange", look="dashed")


def describe_peak(subject: Subject, data: Data) -> Iterator[Chart]:
    if peak := data.get("peak"):
        title = f"Which {subject.step.block.noun} is the {peak['of']}'s highest?"
        layer = Layer("chance", peak["x"], 100 * peak["value"], "bars")
        yield Chart(title, "Percent", [layer], edge=int(peak["x"][peak["value"].argmax()]))


def describe_seasons(subject: Subject, data: Data) -> Iterator[Chart]:
    if seasons := data.get("seasons"):
        days, values = (
            np.split(seasons[key], np.cumsum(seasons["lengths"])[:-1].astype(int))
            for key in ("x", "value")
        )
        layers = [
            Layer(name, x, y, "thin", "soft", named=True)
            for name, x, y in zip(seasons["names"][:-1], days, values, strict=False)
        ]
        layers.append(Layer(seasons["names"][-1], days[-1], values[-1]))
        levels = list(zip(LEVELS[1:], seasons["thresholds"].tolist(), strict=True))
        unit = subject.unit("cases", subject.step.block)
        yield Chart(
            "This season over the past ones", unit, layers, edge=int(days[-1][-1]), levels=levels
        )


def describe_alerts(subject: Subject, data: Data) -> Iterator[Chart]:
    if alerts := data.get("alerts"):
        # Dates that were not judged have no row, and their neighbours must not be drawn over them.
        block = int(subject.step.block)
        gaps = np.flatnonzero(np.diff(alerts["x"]) > 1.5 * block) + 1
        days = np.insert(alerts["x"], gaps, alerts["x"][gaps - 1] + block)
        reported, expected, threshold, alert = (
            np.insert(alerts[name].astype(float), gaps, np.nan)
            for name in ("reported", "expected", "threshold", "alert")
        )
        raised = alert > 0
        layers = [
            Layer("reported", days, reported, "bars", "faint"),
            Layer("expected", days, expected),
            Layer("threshold", days, threshold, tone="orange"),
        ]
        if raised.any():
            layers.append(Layer("alert", days[raised], reported[raised], "dots", "red"))
        # Beside a high winter, the current week must still show.
        log = np.nanmax([reported, threshold]) > 5 * np.fmax(reported[-1], threshold[-1])
        unit = subject.unit("cases", subject.step.block)
        note = "Dates that could not be judged are left blank." if len(gaps) else ""
        title = "The last year against the years before"
        yield Chart(title, unit, layers, note=note, log=bool(log))


CHARTS: dict[str, Callable[[Subject, Data], Iterator[Chart]]] = {
    "counts": describe_counts,
    "forecast": describe_forecast,
    "nowcast": describe_nowcast,
    "rt": describe_rt,
    "fit": describe_fit,
    "peak": describe_peak,
    "seasons": describe_seasons,
    "alerts": describe_alerts,
}
