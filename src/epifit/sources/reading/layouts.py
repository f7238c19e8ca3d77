"""Tell a table's layout, and read the usual one: a row a date and region."""

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.calendar import read_calendar
from epifit.sources.reading.checks import add_checks, find_checks
from epifit.sources.reading.column_names import words
from epifit.sources.reading.date_columns import find_date_columns, keep_one_period, read_dates
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.places import name_regions
from epifit.sources.reading.questions import Keys, Unsure
from epifit.sources.reading.records import Records, choose_rows
from epifit.sources.reading.roles import Measure, Roles
from epifit.sources.reading.units import settle_unit, settle_window
from epifit.sources.reading.weighing import Weighed, is_clear, weigh_columns
from epifit.sources.reading.wide_layouts import (
    are_alike,
    find_regions_across,
    read_dates_across,
    read_regions_across,
)

_MOST_OFFERED = 5


def read_records(table: Table, roles: Roles) -> Records:
    if len(roles.headings) >= 2 and not table.options.columns.date:
        records = read_dates_across(table, roles)
    else:
        records = _read_dates_down(table, roles)
    if "cases" not in records.values:
        table.note("deaths alone, which stand as the cases")
        records.values = {k.replace("deaths", "cases"): v for k, v in records.values.items()}
        records.kinds, records.noun = {"cases": records.kinds.get("deaths")}, "deaths"
    return records


def _read_dates_down(table: Table, roles: Roles) -> Records:
    region, population, date = roles.regions(), roles.population(), find_date_columns(roles)
    if not date:
        raise Unsure
    version = roles.version(date[-1])
    named = roles.given.cases or roles.usual_column("cases") is not None
    wide = table.options.layout or not (named or region)
    if wide and (across := find_regions_across(roles)):
        return read_regions_across(table, roles, date, across)
    deaths = roles.deaths()
    imported = roles.take(
        "imported", filter(roles.is_numeric, roles.having(usual.IMPORTED, usual.RATE))
    )
    local = None
    if not (named or roles.candidates("cases")) and imported is not None:
        local = roles.take("cases", filter(roles.is_numeric, roles.having(usual.LOCAL, usual.RATE)))
    cases = (
        _choose_cases(roles, bool(deaths), bool(region)) if local is None else Measure(local, None)
    )
    found = {role: m for role, m in {"cases": cases, "deaths": deaths}.items() if m}
    if not found:
        raise Unsure
    counted = {role: m.column for role, m in found.items()}
    counted |= {f"{role} totals": m.totals for role, m in found.items() if m.totals is not None}
    counted |= {} if imported is None else {"imported": imported}
    checks = find_checks(roles) if cases else {}
    choose_rows(table, [*date[::-1], *region])
    starts = keep_one_period(table, roles, date)

    dates, rows = read_dates(table, date), np.arange(len(table.lines))
    values = dict(zip(counted, table.numbers(list(counted.values())).T, strict=True))
    for role, measure in found.items():
        values |= _mark_blanks(table, roles, role, measure.column, values[role])
    if local is not None:
        table.note("imported cases added to the local ones")
        values["cases"] = values["cases"] + np.nan_to_num(values["imported"])
    records = Records(rows, dates, rows, values, {role: m.kind for role, m in found.items()})
    if cases:
        settle_unit(table, roles, records, cases.column, population)
    for role, measure in found.items():
        counts = role != "cases" or records.unit == "count"
        if counts and (divisor := settle_window(table, measure.column, dates)):
            values[role], records.kinds[role] = values[role] / divisor, "new"
    add_checks(table, records, checks)
    if version:
        records.version = version[0], _read_version_dates(table, version[1])
    records = name_regions(table, roles, records, region, population)
    if starts is not None:
        _join_spans(records, starts[records.rows])
    return records


def _join_spans(records: Records, starts: Array) -> None:
    """Each row is a total since its start, so it goes on from where the span before ended."""
    for role in records.kinds:
        rows = pd.DataFrame({"name": records.names, "start": starts, "total": records.values[role]})
        finals = (
            rows.iloc[records.dates.argsort()].groupby(["name", "start"]).total.last().fillna(0)
        )
        earlier = finals.groupby("name").cumsum() - finals
        records.values[role] += earlier[
            pd.MultiIndex.from_frame(rows[["name", "start"]])
        ].to_numpy()
        records.kinds[role] = "cumulative"


def _mark_blanks(
    table: Table, roles: Roles, role: str, column: int, values: Array
) -> dict[str, Array]:
    """A column of flags beside the counts says which empty cells are zeros: those with a dash."""
    if not np.isnan(values).any():
        return {}
    blank, heading = table.blanks([column])[:, 0], words(table.header[column])
    flags = [n for n in roles.having({"flag"}) if words(table.header[n]) == heading | {"flag"}]
    if not flags or table.options.empty_cells == "unknown":
        return {f"{role} blank": blank.astype(float)}
    table.note("empty cells flagged '-' taken as zeros")
    return {role: np.where(blank & (table.text(flags[0]) == "-"), 0, values)}


def _read_version_dates(table: Table, column: int) -> Array:
    heading = table.header[column]
    if words(heading) & usual.WEEK:
        return read_calendar(table, table.text(column), table.lines, heading)
    return table.dates(column)


def _choose_cases(roles: Roles, has_deaths: bool, has_region: bool) -> Measure | None:
    if roles.given.cases:
        return roles.measure("cases")
    table, weighed = roles.table, weigh_columns(roles)
    if roles.tells_of_patients():  # then its numbers mostly do too
        weighed = [
            candidate
            for candidate in weighed
            if candidate.points > 1.5 and not roles.is_serial(candidate.column)
        ]
    possible = [candidate for candidate in weighed if candidate.is_possible]
    if has_deaths and (roles.given.deaths or not possible) and not is_clear(weighed):
        return None
    if not possible and len(table.header) == 2:  # there is nothing else that it could be
        lone = [
            candidate
            for candidate in weighed
            if not roles.says(candidate.column, usual.PERSONAL | {"id"})
        ]
        possible = [candidate for candidate in lone if not roles.is_serial(candidate.column)]
        weighed = possible
    if not possible:
        problem = (
            "no column evidently holds counts. If each row is one case, it is a line list; "
            "if not, name the counts with `columns: {cases: NAME}`."
        )
        answers = _name_each(
            roles, [candidate for candidate in weighed if not roles.is_serial(candidate.column)]
        )
        listed = _offer_line_lists(roles) if _repeats_dates(roles) else []
        table.ask(f"{table.name}: {problem}", *listed, *answers)
        return None
    if len(table.header) > 2 and not is_clear(weighed):
        answers = _name_each(roles, possible)
        rivals = {
            candidate.column: ("", "cases")
            for candidate in weighed
            if not candidate.profile.constant
        }
        if (
            not has_region
            and len(possible) == len(rivals) > 1
            and are_alike(roles, rivals, "cases")
        ):
            answers.insert(2, {"layout": "column-a-region"})
        roles.missing("cases", answers)
    return roles.measure("cases", [possible[0].column])


def _name_each(roles: Roles, weighed: list[Weighed]) -> list[Keys]:
    return [{"columns": {"cases": roles.table.header[w.column]}} for w in weighed[:_MOST_OFFERED]]


def _offer_line_lists(roles: Roles) -> list[Keys]:
    """Where many rows lack the usual date, one that they all have comes first."""
    table, listed = roles.table, {"counts": "line-list"}
    dated = [n for n in roles.free() if roles.is_dated(n)]
    dated = [n for n in dated if not roles.says(n, usual.REPORT | usual.DEATH)]
    if roles.given.date or len(roles.date_columns) != 1 or not dated:
        return [listed]
    filled = {n: np.mean(~np.isin(table.text(n), ["", "NA"])) for n in roles.date_columns + dated}
    others = [listed | {"columns": {"date": table.header[n]}} for n in dated if filled[n] > 0.98]
    return [*others, listed] if filled[roles.date_columns[0]] < 0.9 else [listed, *others]


def _repeats_dates(roles: Roles) -> bool:
    cells = [cell for n in roles.date_columns[-1:] for cell in roles.table.samples(n)]
    return len(set(cells)) < len(cells) or roles.tells_of_patients() or len(roles.profiles) == 0
