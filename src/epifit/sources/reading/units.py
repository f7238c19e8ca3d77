"""Columns that are not plain counts: rates, percentages, and rolling sums and averages."""

import re

import numpy as np

from epifit.arrays import Array
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import Table


def settle_rate(table: Table, column: int, values: Array, dates: Array) -> float | None:
    heading, told = table.header[column], table.options.rate_per
    if told:
        return None if told == 1 else told
    signs = any(cell.endswith("%") for cell in table.samples(column))
    people = _find_rate(heading, bool((values % 1 > 0).any()), signs)
    if people == 0:
        people = 1e5
        table.cautions.append(
            f"{heading!r} is taken to hold rates per 100,000 people. `rate_per` changes that."
        )
    if people is None and not words(heading) & usual.AVERAGE and np.mean(values % 1 > 0) > 0.5:
        table.cautions.append(
            f"{heading!r} holds fractions, and is read as counts. If they are rates, set "
            f"`rate_per`."
        )
    if people:
        people *= _count_overlap(heading, dates)
        table.note(f"rates per {people:,.0f} people")
    return people


def _count_overlap(heading: str, dates: Array) -> float:
    """Return the number of rows in which a sum over the heading's last so many days has a case."""
    window = re.search(r"(?i)(?<!\d)(7|14|28)[\W_]*(day|tage|jours|d[ií]as|giorni)", heading)
    days = np.unique(dates)
    return int(window[1]) / np.diff(days).astype(int).min() if window and len(days) > 1 else 1


def settle_window(table: Table, column: int, dates: Array) -> float | None:
    """Return what to divide a rolling figure by, since a sum holds each case several times."""
    heading = table.header[column]
    if (overlap := _count_overlap(heading, dates)) <= 1:
        return None
    averaged = words(heading) & usual.AVERAGE
    reading = "average" if averaged else f"sum, and divided by {overlap:g}"
    table.cautions.append(
        f"{heading!r} is read as a rolling {reading}. Estimates then lag, and their intervals "
        "are too narrow, so use plain counts if you can."
    )
    return 1 if averaged else overlap


def _find_rate(heading: str, fractional: bool, percent_signs: bool) -> float | None:
    """Return the people per whom a column's values are rates; 0 where its name does not say."""
    said, packed = words(heading), re.sub(r"[\W_]+", "", heading.casefold())
    if percent_signs or said & {"%", "percent", "percentage", "pct", "positivity"}:
        return 100
    for pattern, people in (
        ("million|1000000", 1e6),
        ("100000|100k|10万", 1e5),
        ("(per|pro|pour|por)(10000|10k)", 1e4),
        ("(per|pro|pour|por)(1000|1k|thousand)", 1e3),
    ):
        if re.search(pattern, packed):
            return people
    return 0 if said & usual.RATE - {"per"} and (fractional or "rate" in said) else None
