"""The dates of a user's file: days, weeks, months and years, by name or by number."""

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.observations.periods import Period
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.dates import Week, is_range, read_month, read_week, read_year
from epifit.sources.reading.grid import Blame
from epifit.sources.reading.input_table import Table

_NOMINAL_FIRST = np.datetime64("2000-01-01")
_ON_THE_DAY = 0.85  # of a weekly file's dates
_SYSTEMS = {"iso": "ISO weeks, Monday to Sunday", "mmwr": "MMWR weeks, Sunday to Saturday"}
_NAMED = {Period.DAY: usual.DAY, Period.WEEK: usual.WEEK, Period.MONTH: usual.MONTH}


def read_calendar(table: Table, cells: Array, lines: Array, heading: str) -> Array:
    """Return each cell's date. A week, a month or a year is dated by its last day."""
    codes, texts = pd.factorize(cells)
    said, told = usual.words(heading), Period.__members__.get((table.options.period or "").upper())
    named = next((period for period, words in _NAMED.items() if said & words), None)
    years, months = list(map(read_year, texts)), list(map(read_month, texts))
    weeks = list(map(read_week, texts))

    def refuse(found: list, form: str) -> Exception:
        first = int(np.argmax(codes == found.index(None)))
        return table.error(lines[first], f"{cells[first]!r} is not a {form}.")

    if _mostly(years) and not (named or table.options.columns.day):
        if None in years:
            raise refuse(years, "year. Write it like 2020")
        if any(len(text) > 6 for text in texts):
            table.note("each season dated by the end of its first year")
        return Period.YEAR.after(np.array(list(map(str, years)), "datetime64[Y]"))[codes]
    numbers = [usual.read_ordinal(text) for text in texts]
    if None not in numbers and (named or table.options.columns.day or table.options.origin):
        return _date_numbers(table, np.array(numbers)[codes], told or named or Period.DAY)
    weekly = table.options.weeks or Period.WEEK in (told, named)
    weekly = weekly or any(week and (week.mark or week.number > 12) for week in weeks)
    if _mostly(months) and (Period.MONTH in (told, named) or not (weekly and _mostly(weeks))):
        if None in months:
            raise refuse(months, "month. Write it like 2020-03")
        return (told if told is Period.YEAR else Period.MONTH).after(np.array(months, "M8[D]"))[
            codes
        ]
    if _mostly(weeks):
        if None in weeks:
            raise refuse(weeks, "week. Write it like 2020-W44")
        return _date_weeks(table, [week for week in weeks if week], codes, lines, heading)
    dates = table.read_dates(cells, lines)
    distinct = np.unique(dates)
    if period := (told if told and told.is_coarse else None if told else _find_coarse(distinct)):
        return period.after(dates)
    if len(distinct) > 1 and np.median(np.diff(distinct).astype(int)) < 7:
        return dates + (-dates.astype(int) + 3) % 7 if told is Period.WEEK else dates
    return dates if is_range(texts[0]) else dates + _days_to_weeks_end(table, heading, distinct)


def _mostly(found: list) -> bool:
    return found.count(None) < len(found) / 2


def _find_coarse(distinct: Array) -> Period | None:
    """Tell months and years that are named by one of their days."""
    gaps = np.diff(distinct).astype(int)
    if not len(gaps) or gaps.min() < 28 or not (gaps % 28).any():
        return None
    period = Period.YEAR if gaps.min() >= 365 else Period.MONTH
    return period if len(np.unique(period.after(distinct))) == len(distinct) else None


def _date_numbers(table: Table, numbers: Array, period: Period) -> Array:
    """Date rows that are only numbered, as in a textbook."""
    options, first = table.options, numbers[0]
    wraps = {Period.WEEK: (52, 53), Period.MONTH: (12,)}.get(period, ())
    if numbers.max() in wraps and numbers.min() == 1 and numbers[-1] < first < numbers.max():
        numbers = numbers + numbers.max() * (numbers < first)  # a season runs over the new year
    if not (given := options.origin or options.day_one):
        table.cautions.append(
            f"The file numbers its {period.noun}s, so its dates are made up, from 1 Jan 2000. "
            "`origin` sets the first one's date."
        )
    start = np.datetime64(str(given or _NOMINAL_FIRST))
    if period is Period.WEEK and (options.week_dates == "start" or not given):
        start += 6
    return period.after(start, numbers - (numbers.min() if options.origin else 1))


def _date_weeks(table: Table, weeks: list[Week], codes: Array, lines: Array, heading: str) -> Array:
    """Where every year has a week 53, those that should not are dated as week 52, and marked."""
    long_years = {week.year for week in weeks if week.number == 53}
    padded = len(long_years) > 1 and {w.year for w in weeks if w.number == 52} <= long_years
    fitting = any(all(week.last_day(system) for week in weeks) for system in _SYSTEMS)
    local = not (padded or fitting) and all(
        Week(year, 52, weeks[0].mark) in weeks for year in long_years
    )
    system = _choose_system(table, [w for w in weeks if w.number < 53 or fitting], heading)
    days = [week.last_day(system) for week in weeks]
    if local and any(week.year > min(long_years) for week in weeks):
        return _count_weeks_back(table, weeks, system)[codes]
    if None in days and not padded:
        first = int(np.argmax(codes == days.index(None)))
        year = weeks[codes[first]].year
        problem = f"{year} has no week 53 in {system.upper()} weeks. Correct it, or `weeks`."
        raise table.error(lines[first], problem)
    if None in days:
        table.padding = np.array([day is None for day in days])[codes]
        days = [
            d or w._replace(number=52).last_day(system) for d, w in zip(days, weeks, strict=True)
        ]
    return np.array(days, "datetime64[D]")[codes]


def _count_weeks_back(table: Table, weeks: list[Week], system: str) -> Array:
    """In a local calendar, only the file tells which years have a week 53."""
    listed = {(week.year, week.number) for week in weeks}
    years = np.arange(min(listed)[0], max(listed)[0] + 1)
    lengths = [
        52
        + bool(
            (year, 53) in listed if (year, 52) in listed else Week(year, 53, "").last_day(system)
        )
        for year in years.tolist()
    ]
    before = dict(zip(years.tolist(), np.cumsum(lengths) - lengths, strict=True))
    numbers = np.array([before[week.year] + week.number for week in weeks])
    last = max((week for week in weeks if week.number < 53), key=lambda week: week[:2])
    odd = min(week.year for week in weeks if not week.last_day(system))
    table.cautions.append(
        f"{odd} has a week 53, which {system.upper()} weeks lack, so the calendar seems to be a "
        "local one. Weeks are counted back from the latest, and old ones may be dated a week off."
    )
    return np.asarray(
        np.datetime64(last.last_day(system)) + 7 * (numbers - numbers[weeks.index(last)])
    )


def _choose_system(table: Table, weeks: list[Week], heading: str) -> str:
    def gaps(system: str) -> float:
        days = [week.last_day(system) for week in weeks]
        return np.inf if None in days else float(np.ptp(np.array(days, "M8[D]").astype(int)) // 7)

    headings = usual.words(" ".join(table.header))
    heading_words = usual.words(heading)
    named = [s for s, said in usual.WEEK_SYSTEMS.items() if heading_words & said]
    named = named or (["mmwr"] if headings & usual.CDC_HEADINGS else [])
    if not named:  # a column may state it in every row
        stated = usual.words(" ".join(table.first_rows[0]))
        named = [system for system in _SYSTEMS if f"{system}week" in stated]
    valid = [system for system in _SYSTEMS if gaps(system) < np.inf]
    system: str = table.options.weeks or ""
    reason = "`weeks`"
    if not system and len(valid) == 1:
        system, reason = valid[0], "its week 53"
    chosen = system or next(iter(named), "")
    reason = reason if system else "the headings"
    if not chosen and all(week.mark == "w" for week in weeks):
        chosen, reason = "iso", "their spelling; `weeks: mmwr` changes that"
    if not chosen:
        chosen = min(sorted(_SYSTEMS, reverse=bool(usual.words(table.name) & {"cdc"})), key=gaps)
        table.ask(
            f"{table.name}: the week numbers could be {' or '.join(_SYSTEMS.values())}. "
            "`weeks` says which: mmwr is usual in the Americas, and iso elsewhere.",
            *(
                {"weeks": system}
                for system in sorted(_SYSTEMS, key=lambda system: system != chosen)
            ),
        )
    table.note(f"{_SYSTEMS[chosen]}, by {reason}")
    return chosen


def _days_to_weeks_end(table: Table, heading: str, distinct: Array) -> int:
    said, told = usual.words(heading), table.options.week_dates
    gap = int(np.median(np.diff(distinct).astype(int))) if len(distinct) > 1 else 7
    if not told and said & usual.START and (said & usual.WEEK or gap in (7, 14)):
        told = "start"
    if not told and len(distinct) > 1 and gap == 7 and not said & usual.END:
        if said & usual.WEEK and table.options.counts == "line-list":
            problem = (
                f"{heading!r} could hold each week's first day or its last. `week_dates` says "
                f"which."
            )
            table.ask(f"{table.name}: {problem}", {"week_dates": "start"}, {"week_dates": "end"})
        table.note("each date taken as its week's last day; `week_dates: start` changes that")
    if told == "start":
        table.note("weeks redated to their last day")
    return (13 if gap == 14 and not said & usual.WEEK else 6) if told == "start" else 0


def mend_weeks(table: Table, dates: Array, blame: Blame, totals: bool) -> Array:
    """Move the few dates of a weekly file that are off its weekday into the weeks that lack one.

    Running `totals` are right on any day, so an extra one may stay.
    """
    days = np.unique(dates)
    weekdays = days.astype(int) % 7
    usual_day = np.bincount(weekdays).argmax()
    odd, regular = days[weekdays != usual_day], set(days[weekdays == usual_day].tolist())
    if not 0 < len(odd) <= max((1 - _ON_THE_DAY) * len(days), len(days) > 4):
        return dates
    if np.median(np.diff(days).astype(int)) != 7:
        return dates
    mended, notes = dates.copy(), []
    for day in odd:
        before = day - (day.astype(int) - usual_day) % 7
        free = [slot for slot in (before, before + 7) if slot.item() not in regular]
        if not free:
            if totals or len(odd) > 2:
                return dates
            raise blame(
                int(np.argmax(dates == day)),
                f"{day} lies between two weeks of a weekly file. Correct or remove it.",
            )
        slot = min(free, key=lambda slot: abs(slot - day))
        regular.add(slot.item())
        mended[dates == day] = slot
        notes.append(f"{day} taken for the week to {slot}")
    table.detected += notes
    return mended
