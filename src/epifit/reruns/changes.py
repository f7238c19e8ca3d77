"""Set each region's findings beside those of the last run on other data."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from epifit.files import replacing
from epifit.report.answer.changes import NOTES, note_change
from epifit.report.answer.outlook import name_peak
from epifit.tables import Output

Findings = dict[str, dict[str, Any]]  # by region and quantity
COUNTS = ["new_cases", "new_deaths"]
_REGIONS_AT_ONCE = 500  # a merge takes several times the memory of its tables


@dataclass(frozen=True)
class Memory:
    """The last run, and the one on other data before it."""

    counts: pd.DataFrame  # as reported, by region and date
    now: Findings
    before: Findings
    news: Findings  # of the counts, between the two

    def save(self, path: Path) -> None:
        findings = json.dumps([self.now, self.before, self.news])
        table = pa.Table.from_pandas(self.counts).replace_schema_metadata({"findings": findings})
        with replacing(path) as draft:
            parquet.write_table(table, draft, compression="zstd")

    @classmethod
    def load(cls, path: Path) -> "Memory | None":
        try:
            table = parquet.ParquetFile(path).read()
            return cls(table.to_pandas(), *json.loads(table.schema.metadata[b"findings"]))
        except (OSError, ValueError, KeyError, TypeError):
            return None


def update_memory(last: Memory | None, counts: pd.DataFrame, regions: pd.DataFrame) -> Memory:
    """`regions` is the report's table of them."""
    now = {str(row.region): _list_findings(row) for row in regions.itertuples()}
    if last is None:
        return Memory(counts, now, {}, {})
    news: Findings = {}
    for first in range(0, len(regions), _REGIONS_AT_ONCE):
        some = regions.iloc[first : first + _REGIONS_AT_ONCE]
        old, new = (
            run[run.region.isin(some.region)].astype({"region": object})
            for run in (last.counts, counts)
        )
        news |= _compare_counts(old, new, some)
    shared = now.keys() & last.now.keys()
    same = bool(shared) and all(
        now[name]["end"] == last.now[name]["end"]
        and not news[name]["reports_added"] + news[name]["reports_revised"]
        for name in shared
    )
    return (
        Memory(counts, now, last.before, last.news) if same else Memory(counts, now, last.now, news)
    )


def _list_findings(region: Any) -> dict[str, Any]:
    found = {
        "end": str(region.end.date()),
        "last_reported": region.last_reported,
        "trend": region.trend,
        "rt": region.rt,
        "next_week": region.median,
        "peak_date": name_peak(region)[0],
        "alert": None if pd.isna(region.alert) else bool(region.alert),
        "level": region.level,
    }
    return {name: None if pd.isna(value) or value == "" else value for name, value in found.items()}


def _compare_counts(old: pd.DataFrame, new: pd.DataFrame, regions: pd.DataFrame) -> Findings:
    """Dates before a region's window are in neither table, or in one only, and do not count."""
    both = new.merge(old, "left", ["region", "date"], suffixes=("", "_before"))
    ended, began = (both.region.map(old.groupby("region").date.agg(f)) for f in ("max", "min"))
    now, before = (both[[name + end for name in COUNTS]].to_numpy(float) for end in ("", "_before"))
    differs = pd.Series(~np.isclose(now, before, 1e-9, 0, equal_nan=True).all(axis=1))
    change = np.nan_to_num(now[:, 0]) - np.nan_to_num(before[:, 0])
    later = ~(both.date <= pd.to_datetime(ended))
    added, revised = differs & later, differs & ~later & (both.date >= pd.to_datetime(began))
    sums = pd.DataFrame({"reports_added": added, "reports_revised": revised}).assign(
        cases_added=change * added, cases_revised=change * revised
    )
    sums = sums.groupby(both.region).sum().reindex(regions.region, fill_value=0).astype(object)
    # Percentages, concentrations and people ill have no total.
    has_total = (regions.unit.isin(["count", "rate"]) & (regions.counts != "active")).to_numpy()
    sums.loc[~has_total, ["cases_added", "cases_revised"]] = None
    return {str(name): {str(k): v for k, v in totals.items()} for name, totals in sums.iterrows()}


def describe_changes(memory: Memory) -> Iterator[Output]:
    """Regions that call for action come first."""
    blocks = []
    for name in memory.now | memory.before if memory.before else ():
        before, now = (
            memory.before.get(name, {}),
            memory.now.get(name, {}) | memory.news.get(name, {}),
        )
        names = list(now | before)
        notes = [note_change(key, before.get(key), now.get(key), bool(before)) for key in names]
        rows = {"before": [*map(before.get, names)], "now": [*map(now.get, names)], "note": notes}
        urgency = min((list(NOTES).index(note) for note in notes if note), default=len(NOTES))
        blocks.append((urgency, {"region": name, "quantity": names} | rows))
    yield from (("changes", rows) for _, rows in sorted(blocks, key=lambda block: block[0]))
