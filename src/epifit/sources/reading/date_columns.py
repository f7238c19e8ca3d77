"""Which columns date the rows, and the dates that they give."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.periods import Period
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.calendar import read_calendar
from epifit.sources.reading.column_names import words
from epifit.sources.reading.dates import read_date, read_month_name, read_week, read_year
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.roles import Roles

_COUNTED = usual.CASE | usual.DEATH | usual.RATE | usual.DERIVED | {"current"}
_LONGEST = {Period.DAY: 1, Period.WEEK: 14, Period.MONTH: 45}  # days


def find_date_columns(roles: Roles, onset_first: bool = False) -> list[int]:
    """Return the column of the date, or those of its year, its week or month, and its day."""
    table, given = roles.table, roles.given
    dated = [n for n in roles.free() if roles.is_dated(n) and not roles.says(n, usual.DEATH)]
    versions = set(roles.named(usual.AS_OF))
    events = [n for n in dated if not roles.says(n, usual.REPORT) and n not in versions]
    told = given.year or given.week or given.month or given.day
    if not given.date and (told or not events) and (parts := _take_parts(roles, dated)):
        roles.date_columns = parts
        return parts
    onsets, others = ([n for n in events if roles.says(n, w)] for w in (usual.ONSET, usual.EVENT))
    # A date of report is the date only where there is no other.
    usual_names = [n for n in roles.named(usual.DATE) if n is not None]
    usual_events = [n for n in usual_names if n in events]
    lone = dated if len(dated) == 1 else events if len(events) == 1 else []
    with_days = [n for n in events if not read_week(next(iter(table.samples(n)), ""))]
    with_days = [n for n in with_days if roles.says(n, usual.DATE_WORDS)] or with_days
    ends = [n for n in with_days if roles.says(n, usual.END)]
    ends = ends or [n for m, n in permutations(with_days, 2) if _are_ends(table, m, n)]
    lone = lone or ends or (with_days if len(with_days) == 1 else [])
    column = roles.take(
        "date", onsets * onset_first, usual_events, onsets, others, usual_names, lone
    )
    if column is None:
        numbered = [n for n in list_numbered(roles, roles.free()) if _counts_up(table.samples(n))]
        role, likely = ("date", dated) if dated else ("day", numbered)
        undated = (
            " None holds dates, so this seems to be a table of one period." if not likely else ""
        )
        roles.missing("date", [{"columns": {role: table.header[n]}} for n in likely], undated)
        column = roles.take(role, likely)
    roles.date_columns = [] if column is None else [column]
    return roles.date_columns


def _are_ends(table: Table, first: int, last: int) -> bool:
    """Do these columns hold the first and the last day of a week, a fortnight or a month?"""
    pairs = zip(table.samples(first), table.samples(last), strict=False)
    days = ([next(filter(None, read_date(cell)), None) for cell in pair] for pair in pairs)
    spans = [(end - start).days for start, end in days if start and end]
    return sum(span in (6, 13, 27, 28, 29, 30) for span in spans) > 0.9 * len(spans)


def _counts_up(cells: list[str]) -> bool:
    """Numbered days mostly move by one from row to row, or wait for the next region."""
    steps = np.diff([read_month_name(cell) or usual.read_ordinal(cell) or 0 for cell in cells])
    return bool(
        abs(np.sum(steps == 1) - np.sum(steps == -1)) > 0.7 * np.maximum(np.count_nonzero(steps), 4)
    )


def list_numbered(roles: Roles, columns: list[int], highest: int = 9999) -> list[int]:
    """Return those of these columns whose values go through the periods in turn."""
    found = []
    for column in columns:
        cells = roles.table.samples(column)
        numbers = {read_month_name(cell) or usual.read_ordinal(cell) for cell in cells}
        known = [number for number in numbers if number is not None]
        if not known or len(known) < len(numbers) or max(known) > highest:
            continue
        if highest < 99 or max(known) - min(known) < 3 * len(known):
            found.append(column)
    return found


def _take_parts(roles: Roles, dated: list[int]) -> list[int]:
    given, table = roles.given, roles.table

    def having(wanted: frozenset[str], unwanted: frozenset[str] = frozenset()) -> list[int]:
        return [n for n in roles.having(wanted, _COUNTED | unwanted) if n not in dated]

    years = having(usual.YEAR | {"season"}, usual.WEEK)
    years = [n for n in years if (texts := table.samples(n)) and all(map(read_year, texts))]
    weeks = [n for n in having(usual.WEEK) if table.samples(n)]
    months = list_numbered(roles, having(usual.MONTH), 12)
    days = list_numbered(roles, having(usual.DAY))
    if years and months and not days:
        days = list_numbered(roles, having(usual.DATE_WORDS - usual.WEEK), 31)
    told = given.year or given.week or given.month or given.day
    if dated and not (told or (years and weeks)):
        return []
    has_year, has_month = given.year or years, given.month or (months and not given.week)
    if has_year and has_month and (given.day or (days and not given.month)):
        wanted = {"year": years, "month": months, "day": days}
    elif given.day:
        wanted = {"day": days}
    elif given.week or (weeks and not given.month and (has_year or not days)):
        wanted = {"year": years, "week": weeks}
    elif has_month:
        wanted = {"year": years, "month": months}
    else:
        wanted = {"day": days} if days and not given.year else {"year": years}
    found = (roles.take(role, likely) for role, likely in wanted.items())
    return [column for column in found if column is not None]


def read_dates(table: Table, columns: list[int]) -> Array:
    cells, heading = table.text(columns[-1]), " ".join(table.header[n] for n in columns)
    told = table.settings.get("columns", {})
    if len(columns) == 3:
        year, month, day = map(table.text, columns)
        return table.read_dates(year + "-" + _as_numbers(month) + "-" + day, table.lines)
    heading += " month" if "month" in told else " week" if "week" in told else ""
    if len(columns) > 1:
        cells = join_year(table.text(columns[0]), cells)
    elif "month" in told and all(map(read_month_name, set(cells))):
        cells = _as_numbers(cells)
    return read_calendar(table, cells, table.lines, heading)


def _as_numbers(cells: Array) -> Array:
    codes, texts = pd.factorize(cells)
    numbers = (str(read_month_name(t) or re.sub(r"^\D+|\.0$", "", t)).zfill(2) for t in texts)
    return np.array(list(numbers), object)[codes]


def join_year(years: Array, numbers: Array) -> Array:
    """In a season such as 2020/21, the weeks or months before its first one are in 2021."""
    numbers = _as_numbers(numbers)
    codes, texts = pd.factorize(years)
    if not all(read_year(text) and len(text) > 6 for text in texts):
        return np.array([text.removesuffix(".0") for text in texts], object)[codes] + "-" + numbers
    later = numbers < ("27" if max(numbers) > "12" else "07")
    if (wraps := np.flatnonzero((numbers[1:] == "01") & (codes[1:] == codes[:-1]))).size:
        later = numbers < max(numbers[0], "02") if numbers[wraps[0]] >= "12" else later
    first = np.array([read_year(text) for text in texts])[codes]
    return (first + later).astype(str).astype(object) + "-" + numbers


def keep_one_period(table: Table, roles: Roles, date: list[int]) -> Array | None:
    """Rows may cover periods of several lengths, which a label or a pair of dates then shows.

    Where they are totals to date, as from each new year, return the date from which each counts.
    """
    spans = _read_spans(table, roles, date)
    if spans is not None and table.options.period in (None, "week"):
        running = (spans.groupby("start").end.transform("nunique") > 2).to_numpy()
        # A year may be counted from 1 January, or from the start of its first week.
        months = (spans.start.to_numpy("datetime64[D]") + 7).astype("datetime64[M]")
        if running.mean() >= 0.5:
            table.drop(~running)
            table.note(
                f"totals to date in {running.sum():,} of {len(running):,} rows, which are read"
            )
            return np.asarray(months[running])
    if (periods := _find_periods(table, roles, spans)) is None or len(set(periods)) < 2:
        return None
    found = list(pd.Series(periods).value_counts().index)
    chosen: str | None = table.options.period
    if not chosen:
        region = table.settings.get("columns", {}).get("region")
        names = table.text(*table.require(region)) if region else np.zeros(len(periods))
        covered = {period: len(set(names[periods == period])) for period in found}
        # The finest that has every region, or as many as any.
        whole = [p for p in usual.PERIODS if covered.get(p) == max(covered.values())]
        listed = ", ".join(f"{period}s in {covered[period]}" for period in found)
        table.ask(
            f"{table.name}: the rows cover periods of several lengths ({listed} of the "
            f"{len(set(names))} regions). `period` keeps one kind.",
            *({"period": period} for period in whole),
        )
        chosen = whole[0]
    if chosen not in found:
        raise EpifitError(f"{table.name} has no row that covers a {chosen}. Change `period`.")
    table.drop(periods != chosen)
    table.note(f"rows that cover a {chosen}")
    return None


def _read_spans(table: Table, roles: Roles, date: list[int]) -> pd.DataFrame | None:
    starts = [n for n in roles.having(usual.START - {"of"}) if roles.is_dated(n)]
    if not starts or not words(table.header[date[-1]]) & usual.END:
        return None
    try:
        return pd.DataFrame({"start": table.dates(starts[0]), "end": table.dates(date[-1])})
    except EpifitError:
        return None


def _find_periods(table: Table, roles: Roles, spans: pd.DataFrame | None) -> Array | None:
    names = {word: period for period, words in usual.PERIODS.items() for word in words}
    for column in roles.free():
        if (cells := table.samples(column)) and all(cell.lower() in names for cell in cells):
            return np.array([names.get(cell.lower(), "day") for cell in table.text(column)])
    if spans is None:
        return None
    days = (spans.end - spans.start).dt.days + 1
    periods = np.select(
        [days <= longest for longest in _LONGEST.values()], [p.noun for p in _LONGEST], "year"
    )
    # Uneven reports of a few days each are one series.
    return periods if {"month", "year"} & set(periods) else None
