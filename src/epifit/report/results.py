"""An analysis's result tables, read when they are first needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.tables import COLUMNS, read_table

_ADDED_IN_FORMAT_3 = ("effects",)


class Results:
    def __init__(self, folder: Path, regions: Sequence[str] | None = None) -> None:
        self.folder, self._regions = folder, regions
        self._tables: dict[str, pd.DataFrame] = {}
        self._rows: dict[str, dict[Any, Any]] = {}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._tables:
            path = self.folder / f"{table}.csv"
            absent = table in _ADDED_IN_FORMAT_3 and not path.exists()
            found = pd.DataFrame() if absent else read_table(path, self._regions)
            # An earlier release's table lacks the columns that were added since.
            added = [name for name in COLUMNS.get(table, ()) if name not in found]
            self._tables[table] = found.reindex(columns=[*found, *added]) if added else found
        return self._tables[table]

    def of(self, table: str, region: str) -> pd.DataFrame:
        if table not in self._rows:
            self._rows[table] = self[table].groupby("region", sort=False).indices
        return self[table].iloc[self._rows[table].get(region, [])]

    def waves_of(self, region: str) -> pd.DataFrame:
        """Return the waves of the best model among those that fit waves."""
        waves, fits = self.of("wave_fits", region), self.of("summary", region)
        ranked = fits[fits.model.isin(waves.model)].sort_values(
            ["best", "qbic"], ascending=[False, True], kind="stable"
        )
        return waves[waves.model.isin(ranked.model[:1])]

    def by_size(self) -> list[str]:
        """Return the regions, the largest first and those that no longer report last."""
        regions = self["regions"].assign(reporting=self["regions"].trend != "reporting lapsed")
        return list(regions.sort_values(["reporting", "cases"], ascending=False).region)
