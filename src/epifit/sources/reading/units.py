"""Values that are not plain counts: rates, percentages, concentrations and rolling figures."""

import re

import numpy as np

from epifit.arrays import Array
from epifit.observations.signals import Unit
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.numbers import read_whole
from epifit.sources.reading.records import Records
from epifit.sources.reading.roles import Roles

_USUAL_PER = 1e5
_BASES = _USUAL_PER, 1e3, 1e4, 1e6, 1e2
_PEOPLE = {
    "million|1000000": 1e6,
    "100000|100k|10万": 1e5,
    "(per|pro|pour|por)(10000|10k)": 1e4,
    "(per|pro|pour|por)(1000|1k|thousand)": 1e3,
}


def settle_unit(
    table: Table, roles: Roles, records: Records, column: int | None, population: int | None = None
) -> None:
    """Take the unit from the user, the heading or a column that names it. Otherwise ask."""
    options, values = table.options, records.values.get("cases", np.empty(0))
    heading = "" if column is None else table.header[column]
    values = values[~np.isnan(values) & (values != 0)]
    fractional = bool(len(values)) and np.mean(values % 1 != 0) > 0.5
    signs = column is not None and any(cell.endswith("%") for cell in table.samples(column))
    unit, per = _read_unit(heading + " %" * signs, fractional)
    if not (unit or words(heading) & usual.CASE):
        unit, per = _read_label(table, roles, fractional)
    if options.unit:
        unit = options.unit
    elif options.rate_per:
        unit = "count" if options.rate_per == 1 else "rate"
    elif not unit and fractional and not words(heading) & usual.AVERAGE:
        unit = _ask_for_unit(table, heading, values)
    records.unit = unit or "count"
    if unit == "percent":
        records.rate_per = 100
        table.note("percentages")
    elif unit == "concentration":
        table.note("concentrations")
    elif unit == "rate":
        if not (per or options.rate_per):
            per = _find_base(table, roles, records.values["cases"], population)
        overlap = max(_count_overlap(heading, records.dates), 1)
        records.rate_per = options.rate_per or (per or _USUAL_PER) * overlap
        table.note(f"rates per {records.rate_per:,.0f} people")


def _find_base(table: Table, roles: Roles, rates: Array, population: int | None) -> float:
    """Return the people per whom a rate is. With a population, a wrong guess gives wrong counts."""
    if population is None:
        table.cautions.append(
            "The values are taken to be rates per 100,000 people. `rate_per` changes that."
        )
        return _USUAL_PER
    shares = rates * table.numbers([population], whole=True)[:, 0]
    for column in roles.candidates("cases"):
        counts = np.array([*map(read_whole, table.text(column))])
        if (telling := (counts > 0) & (shares > 0)).any():
            base = np.median(shares[telling] / counts[telling])
            if fitting := [
                usual_base for usual_base in _BASES if abs(base / usual_base - 1) < 0.05
            ]:
                table.note(f"the rate's base, by {table.header[column]!r} and the population")
                return fitting[0]
    table.ask(
        f"{table.name}: the values are rates, but per how many people? Set `rate_per`.",
        *({"rate_per": int(base)} for base in _BASES),
    )
    return _USUAL_PER


def _read_unit(text: str, fractional: bool) -> tuple[Unit | None, float | None]:
    """Return the unit that a text names, and the people per whom a rate is, if it says so."""
    said, packed = words(text), re.sub(r"[\W_]+", "", text.casefold())
    if said & usual.CONCENTRATION:
        return "concentration", None
    if said & usual.PERCENT:
        return "percent", None
    for pattern, people in _PEOPLE.items():
        if re.search(pattern, packed):
            return "rate", people
    # In English, plain incidence is often a count.
    whole = said & usual.INCIDENCE - {"incidence"} or "rate" in said
    is_rate = said & usual.RATE - {"per", "prop", "proportion"} and (fractional or whole)
    return "rate" if is_rate else None, None


def _read_label(table: Table, roles: Roles, fractional: bool) -> tuple[Unit | None, float | None]:
    """A column such as `target` or `indicator` may name the unit in every row."""
    columns = table.require(*table.options.where)
    columns += [n for n in range(len(table.header)) if roles.says(n, usual.INDICATOR)]
    for column in columns:
        found = {_read_unit(text, fractional) for text in set(table.text(column))}
        if len(found) == 1 and (unit := found.pop())[0]:
            return unit
    return None, None


def _ask_for_unit(table: Table, heading: str, values: Array) -> Unit:
    if words(heading) & usual.CASE:  # estimated or smoothed ones
        table.cautions.append(
            f"{heading!r} holds fractions, and is read as counts. If they are rates, set "
            "`unit` and `rate_per`."
        )
        return "count"
    units: list[Unit] = ["percent", "rate", "concentration", "count"]
    if values.max() > 100:
        units = ["concentration", "rate", "count"] if values.max() > 1e4 else units[1:]
    table.ask(
        f"{table.name}: the values hold fractions, so they are hardly counts. `unit` may be rate, "
        "percent, concentration or count.",
        *({"unit": unit} for unit in units),
    )
    return units[0]


def _count_overlap(heading: str, dates: Array) -> float:
    """Return the number of rows in which a sum over the heading's last so many days has a case."""
    window = usual.WINDOW.search(heading)
    days = np.unique(dates)
    if words(heading) & usual.DEATH and "28" in words(heading):  # those within 28 days of a test
        return 1
    return (
        int(window[1] or window[2]) / np.diff(days).astype(int).min()
        if window and len(days) > 1
        else 1
    )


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
