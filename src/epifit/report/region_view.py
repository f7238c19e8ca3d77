"""One region's results, as its plots need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.forecasting.origins import weeks_through
from epifit.observations.panel import Panel
from epifit.observations.periods import Period
from epifit.observations.regions import Region
from epifit.observations.signals import LEVEL_UNITS
from epifit.report import style
from epifit.report.credit import Credit
from epifit.report.results import Results
from epifit.report.wording import label_axis
from epifit.settings.analysis import Analysis


@dataclass
class RegionView:
    name: str
    results: Results
    counts: Panel
    analysis: Analysis
    credit: Credit

    def rows(self, table: str, **wanted: object) -> pd.DataFrame:
        frame = self.results.of(table, self.name)
        for column, value in wanted.items():
            frame = frame[frame[column].to_numpy() == value]
        return frame

    def figure(self, subject: str, rows: int = 1, note: str = "") -> tuple[Figure, list[Axes]]:
        title = f"{style.shorten(self.name, 60)}: {subject}"
        figure, axes = style.new_figure(title, f"{self.credit.line}. {note}", rows)
        style.use_dates(axes[-1])
        return figure, axes

    @cached_property
    def targets(self) -> list[str]:
        return ["cases", "deaths"] if (self.rows("series").new_deaths > 0).any() else ["cases"]

    @cached_property
    def best(self) -> Any:
        rows = self.rows("summary", best=True)
        return rows.iloc[0] if len(rows) else None

    def noun(self, target: str) -> str:
        return self.credit.noun if target == "cases" else target

    def per_date(self, target: str) -> tuple[int, str]:
        """Return what turns a day's rate into a date's count, and that count's unit."""
        if self.counts.kind == "active" and target == "cases":
            return 1, "People ill"
        is_level = self.counts.regions[0].unit in LEVEL_UNITS and target == "cases"
        return 1 if is_level else self.counts.step, self.label(target, self.counts.step)

    def label(self, target: str, period: Period) -> str:
        region = self.counts.regions[0] if target == "cases" else Region("")
        return label_axis(self.noun(target), region.unit, region.rate_per, period.noun)

    def per_block(self, target: str = "cases") -> str:
        """Return the unit of a week's value, or of a month's."""
        active = self.counts.kind == "active" and target == "cases"
        return "People ill" if active else self.label(target, self.counts.step.block)

    def blocks(self, origin: pd.Timestamp, target: str = "cases") -> pd.Series:
        """Return the reported weeks or months, one of which ends on `origin`."""
        dates, totals = weeks_through(self.counts, 0, np.datetime64(origin.date()), target)
        return pd.Series(totals, pd.DatetimeIndex(dates))
