"""What every layout gives: records, each with a region, a date and its numbers."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError, suggest
from epifit.observations.regions import fold
from epifit.observations.signals import Kind, Unit
from epifit.sources.reading.input_table import Table


@dataclass
class Records:
    names: Array
    dates: Array
    rows: Array  # of the table
    values: dict[str, Array]  # cases; perhaps deaths, their "… totals", imported and population
    # "… blank" marks the cells that were empty, and may mean zero.
    kinds: dict[str, Kind | None] = field(default_factory=dict)  # as far as the names tell
    version: tuple[str, Array] | None = None  # as_of or report_date
    rate_per: float | None = None
    unit: Unit = "count"
    noun: str = "cases"
    mixed: bool = False  # of several series, so nothing can be told from the values yet
    # What else is known of each region, under the names of Region's fields.
    facts: defaultdict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))


def choose_rows(table: Table, labels: list[int]) -> None:
    """Drop the rows of sums and of repeated headings, as these columns show, and apply `where`."""
    if labels:
        first = table.text(labels[0])
        unwanted = _is_in(first, "total totals sum 合計") | (first == table.header[labels[0]])
        for other in {0, labels[-1]} if (first == "").any() else ():
            unwanted |= (first == "") & _is_in(table.text(other), "total")
        if unwanted.any() and not unwanted.all():
            table.note(f"line {table.lines[int(np.argmax(unwanted))]} left out as no data")
            table.drop(unwanted)
    for name, wanted in table.options.where.items():
        codes, texts = pd.factorize(table.text(*table.require(name)))
        folded = [fold(text) for text in texts]
        for value in wanted:
            if fold(value) not in folded:
                # A line list's values may be a patient's.
                hint = "" if table.options.counts == "line-list" else suggest(value, texts)
                raise EpifitError(f"{table.name}: `where` finds no {value!r} in {name!r}. {hint}")
        table.drop(~np.isin(folded, [fold(value) for value in wanted])[codes])
        table.note(f"rows with {name!r} of {' or '.join(map(repr, wanted))}")


def _is_in(texts: Array, names: str) -> Array:
    found = {text for text in set(texts) if text.lower() in names.split()}
    return np.fromiter((text in found for text in texts), bool, len(texts))


def fold_padding(table: Table, records: Records, padding: Array, totals: bool) -> Records:
    """Join each week 53 that no calendar has to its week 52. Mostly it is empty."""
    frame = pd.DataFrame(records.values)
    counted = [
        role for role in records.values if role != "population" and not role.endswith("blank")
    ]
    extra = padding & (frame[counted] > 0).any(axis=1).to_numpy()
    if extra.any() and records.unit == "count":
        ours = pd.MultiIndex.from_arrays([records.names, records.dates])
        added = frame[extra].set_axis(ours[extra])[counted].groupby(level=[0, 1]).sum()
        # Strata would each get the whole of it, but they are chosen before any is counted.
        found = added.reindex(ours).fillna(0).to_numpy() * ~ours.duplicated()[:, None]
        frame[counted] = np.fmax(frame[counted], found) if totals else frame[counted] + found
        table.cautions.append(
            f"The week to {records.dates[extra][0]} is followed by a week 53 that its year does "
            "not have. Such counts are put into week 52."
        )
    table.note("every year padded to 53 weeks")
    kept = ~padding
    return replace(
        records,
        names=records.names[kept],
        dates=records.dates[kept],
        rows=records.rows[kept],
        values={role: frame[role].to_numpy()[kept] for role in records.values},
        version=records.version and (records.version[0], records.version[1][kept]),
    )
