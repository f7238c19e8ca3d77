"""An analysis's result tables, read when they are first needed."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.table_reading import read_table
from epifit.tables import COLUMNS

_ADDED_IN_FORMAT_3 = ("effects",)


class Results:
    """They come from a folder, or from a function that gives a table by its name."""

    def __init__(
        self, source: Path | Callable[[str], pd.DataFrame], regions: Sequence[str] | None = None
    ) -> None:
        self._source, self._regions = source, regions
        self._tables: dict[str, pd.DataFrame] = {}
        self._rows: dict[str, dict[Any, Any]] = {}
        self._parts: dict[tuple[str, str], pd.DataFrame] = {}
        self._records: dict[str, dict[str, list[Any]]] = {}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._tables:
            source = self._source
            found = (
                self._read(source / f"{table}.csv") if isinstance(source, Path) else source(table)
            )
            # An earlier release's table lacks the columns that were added since.
            added = [name for name in COLUMNS.get(table, ()) if name not in found]
            self._tables[table] = found.reindex(columns=[*found, *added]) if added else found
        return self._tables[table]

    def _read(self, path: Path) -> pd.DataFrame:
        absent = path.stem in _ADDED_IN_FORMAT_3 and not path.exists()
        return pd.DataFrame() if absent else read_table(path, self._regions)

    def records(self, table: str, region: str) -> list[Any]:
        """As `of`, and far quicker where every region's rows are asked for."""
        if table not in self._records:
            grouped = self._records[table] = {}
            for row in self[table].itertuples():
                grouped.setdefault(str(row.region), []).append(row)
        return self._records[table].get(region, [])

    def of(self, table: str, region: str) -> pd.DataFrame:
        if table not in self._rows:
            self._rows[table] = self[table].groupby("region", sort=False).indices
        if (table, region) not in self._parts:
            self._parts[table, region] = self[table].iloc[self._rows[table].get(region, [])]
        return self._parts[table, region]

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
