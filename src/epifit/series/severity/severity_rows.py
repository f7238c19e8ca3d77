"""The rows of alerts.csv and seasons.csv, and what they and case fatality add to regions.csv."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.series.season import find_opening
from epifit.series.series import Series
from epifit.series.severity.alerts import FEWEST_YEARS, find_baseline
from epifit.series.severity.fatality import Outcomes, among_resolved, describe_hanging
from epifit.series.severity.seasons import FEWEST_SEASONS, THRESHOLDS, Season, list_seasons
from epifit.series.severity.totals import Totals
from epifit.settings.periods import DeathDelay
from epifit.tables import Output, Rows
from epifit.task import Task

_CFR = "cfr", "cfr_lower", "cfr_upper"
_STOPPED_DAYS = 28
_SEASONS_DRAWN, _WEEKS_DRAWN = 8, 16


@dataclass
class Severity:
    """One region's findings."""

    region: str
    outputs: list[Output] = field(default_factory=list)
    columns: dict[str, Any] = field(default_factory=dict)  # of regions.csv
    warnings: list[tuple[str, str]] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)  # why a table has no rows

    @classmethod
    def of(
        cls, task: Task, row: int, tables: tuple[str, ...] = ("alerts", "seasons")
    ) -> "Severity":
        found = cls(task.known.regions[row].name)
        if task.known.step is Period.YEAR:
            found.missing = dict.fromkeys(tables, "It takes days, weeks or months.")
        else:
            totals = Totals.of(task.known, row, task.analysis)
            found._add_weeks(totals)
            if "alerts" in tables:
                found._add_alerts(totals, task.analysis.alert_rate)
            if "seasons" in tables:
                found._add_seasons(totals, _find_opening(task))
        return found

    def _add(self, table: str, rows: Rows) -> None:
        self.outputs.append((table, {"region": self.region, **rows}))

    def _add_weeks(self, totals: Totals) -> None:
        weeks = {"x": totals.dates[-_WEEKS_DRAWN:], "reported": totals.reported[-_WEEKS_DRAWN:]}
        self._add("details", {"chart": "weeks", "data": weeks})

    def _add_alerts(self, totals: Totals, rate: float) -> None:
        if totals.years < FEWEST_YEARS:
            span = totals.period.count(round(totals.years * totals.year))
            self.missing["alerts"] = f"Alerts need {FEWEST_YEARS} years of data, not {span}."
            return
        expected, threshold = find_baseline(totals, rate)
        dates, reported, values = (
            column[-totals.year :] for column in (totals.dates, totals.reported, totals.values)
        )
        alert, judged = values > threshold, ~np.isnan(values + threshold)
        if not judged.any():
            self.missing["alerts"] = "Alerts need values in the last year and in the two before."
            return
        rows = {
            "date": dates,
            "observed": reported,
            "nowcast": np.where(values != reported, values, np.nan),
            "expected": expected,
            "threshold": threshold,
        }
        rows = {name: column[judged] for name, column in rows.items()}
        self._add("alerts", rows | {"alert": alert[judged].tolist()})
        self.columns["alert"] = bool(alert[-1]) if judged[-1] else None

    def _add_seasons(self, totals: Totals, opening: int | None) -> None:
        has_years = opening is not None and totals.years >= FEWEST_SEASONS
        seasons = list_seasons(totals, opening or 0) if has_years else []
        if not seasons or seasons[-1].thresholds is None:
            self.missing["seasons"] = (
                f"A season's level needs {FEWEST_SEASONS} past seasons, each with one clear wave "
                "at the same time of year."
            )
        for season in seasons:
            if season.thresholds is not None:
                self._add("seasons", _describe_season(season, season.thresholds))
        if "seasons" not in self.missing:
            self.columns["level"] = seasons[-1].level_of(totals.values[-1])
            self._add("details", {"chart": "seasons", "data": _overlay(seasons[-_SEASONS_DRAWN:])})

    def add_fatality(self, series: Series, counts: Panel, delay: DeathDelay | None) -> None:
        """`counts` hold this region, as reported."""
        if not (outcomes := Outcomes.of(series)):
            return
        self.columns["cfr_naive"] = min(outcomes.naive, 1.0)
        if "unresolved" in counts.values:
            self._add_resolved(counts, series.window)
            return
        if delay:
            ratios = dict(zip(_CFR, outcomes.adjust(delay), strict=True))
            self.columns |= ratios | {"cfr_delay_days": delay.mean}
        if np.isnan(
            series.deaths.values[-series.step.within(_STOPPED_DAYS) :]
        ).all() and not np.isnan(series.cases.values[-1]):
            last = series.dates[~np.isnan(series.deaths.values)][-1]
            text = f"no death has been reported since {last}, so later cases are left out of it"
            self.warnings.append(("deaths_stopped", text))
        if outcomes.naive > 1:
            text = "there are more deaths than cases, so the two do not count the same people"
            self.warnings.append(("more_deaths_than_cases", text))
        elif delay and outcomes.hangs_on(delay):
            self.warnings.append(("cfr_delay", describe_hanging(delay.mean)))

    def _add_resolved(self, counts: Panel, window: slice) -> None:
        cases, deaths, unknown = (
            np.nansum(counts[s][0, window]) for s in ("cases", "deaths", "unresolved")
        )
        if cases > unknown:
            self.columns |= dict(zip(_CFR, among_resolved(deaths, cases - unknown), strict=True))
        if unknown:
            text = (
                f"{unknown:,.0f} of {cases:,.0f} outcomes are unknown, and are left out. If deaths "
                "become known sooner than recoveries, that makes it too high"
            )
            self.warnings.append(("unknown_outcomes", text))


def _find_opening(task: Task) -> int | None:
    """It rests on all regions, so a job finds it once."""
    if "opening" not in task.shared:
        task.shared["opening"] = find_opening(task.known, task.analysis)
    return task.shared["opening"]


def _describe_season(season: Season, thresholds: Any) -> Rows:
    above, peak = season.dates[season.values > thresholds[0]], int(np.nanargmax(season.values))
    return {
        "season": season.name,
        "start_date": season.first,
        **dict(zip(THRESHOLDS, thresholds.tolist(), strict=True)),
        "onset_date": above[0] if len(above) else None,
        "peak_date": season.dates[peak],
        "peak_value": float(season.values[peak]),
        "peak_level": season.level_of(season.values[peak]),
    }


def _overlay(seasons: list[Season]) -> Rows:
    """Lay the seasons on the dates of the last."""
    shifts = [seasons[-1].first - season.first for season in seasons]
    return {
        "x": np.concatenate([s.dates + shift for s, shift in zip(seasons, shifts, strict=True)]),
        "value": np.concatenate([season.values for season in seasons]),
        "lengths": np.array([len(season.dates) for season in seasons]),
        "names": [season.name for season in seasons],
        "thresholds": seasons[-1].thresholds,
    }


def _detect(table: str, task: Task, row: int) -> Iterator[Output]:
    found = Severity.of(task, row, (table,))
    yield from found.outputs
    for detail in found.missing.values():
        yield "data_notes", {"region": found.region, "kind": f"no_{table}", "detail": detail}


alerts, seasons = partial(_detect, "alerts"), partial(_detect, "seasons")
