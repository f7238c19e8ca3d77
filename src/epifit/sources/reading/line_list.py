"""A row a case. Only counts by date and region leave this module."""

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.calendar import read_calendar
from epifit.sources.reading.column_names import words
from epifit.sources.reading.date_columns import find_date_columns
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.numbers import UNKNOWN
from epifit.sources.reading.questions import Unsure
from epifit.sources.reading.records import Records, choose_rows
from epifit.sources.reading.roles import Roles

_NO_DATE = UNKNOWN | {"unknown", "missing", "unk", "?", "nat", "unbekannt", "不明"}
_YES = {"1", "true", "yes", "y", "ja", "oui", "si", "sim"}
_GOLDEN = (1 + 5**0.5) / 2  # its multiples spread evenly over the fractions
_DELAY_DAYS, _FEWEST_DELAYS = 21, 30
_MOST_UNDATED_REPORTS = 0.1  # beyond this share, the delays of the rest say too little


def is_line_list(roles: Roles) -> bool:
    """Without the key, it takes an identifier, a date of onset and no column of counts."""
    table = roles.table
    if table.options.counts or roles.given.cases:
        return table.options.counts == "line-list"
    counted = any(n is not None for n in roles.named(n for ns in usual.CASES.values() for n in ns))
    identifiers = roles.having(usual.IDENTIFIER, usual.PLACE)
    unique = any(len(set(table.samples(n))) == len(table.first_rows) for n in identifiers)
    return unique and roles.has_onset() and not counted and not roles.candidates("cases")


def read_line_list(table: Table, roles: Roles) -> Records:
    table.note("a line list")
    table.options = table.options.model_copy(update={"counts": "line-list"})
    region, date = roles.regions(whole_names=()), find_date_columns(roles, onset_first=True)
    if not date:
        raise Unsure
    version = roles.version(date[-1])
    fates = sorted(roles.having(usual.DEATH, {"cause"}), key=lambda n: not roles.is_dated(n))
    outcomes = [*table.require(*filter(None, [roles.given.outcome])), *roles.having(usual.OUTCOME)]
    outcomes.sort(key=lambda n: table.header[n] != roles.given.outcome and roles.is_dated(n))
    fate = roles.take("deaths", filter(table.samples, fates), outcomes, fates)
    if fate is None and roles.given.outcome:
        fate = outcomes[0]
    outcome = next(
        (
            n
            for n in (*outcomes[: bool(roles.given.outcome)], fate, *outcomes)
            if n is not None and not roles.is_dated(n)
        ),
        None,
    )
    classes = roles.having(usual.CLASSIFICATION | {"status"})
    imported = roles.take("imported", roles.having(usual.IMPORTED))
    choose_rows(table, [])
    _drop_non_cases(table, classes)

    dates = _read_some_dates(table, date)
    if (undated := np.isnat(dates)).all():
        raise EpifitError(
            f"{table.name}: no row has a date. Name another with `columns: {{date: NAME}}`."
        )
    reports = _read_reports(table, version[1], dates) if version else None
    if reports is not None and (known := undated & ~np.isnat(reports)).any():
        dates, undated = _impute_onsets(dates, reports), undated & ~known
        table.cautions.append(
            f"{known.sum():,} of {len(dates):,} rows have no date in {table.header[date[-1]]!r}. "
            "They are dated from their reports, by the delays of the other cases."
        )
    if undated.any():
        table.cautions.append(
            f"{undated.sum():,} of {len(dates):,} rows have no date in "
            f"{table.header[date[-1]]!r}, and are left out."
        )
    names, rows = _read_strata(table, region), np.arange(len(dates))
    values = {"cases": np.ones(len(dates))}
    if imported is not None:
        values["imported"] = _flag(table, imported, usual.IMPORTED)
    if fate is not None and outcome is not None:
        values |= _find_unresolved(table, outcome, fate if roles.is_dated(fate) else None)
    if fate is not None and roles.is_dated(fate):
        # A death is a record of its own, on its own day.
        died = _read_some_dates(table, [fate])
        dead = np.flatnonzero(~np.isnat(died))
        died = died[dead]
        if (
            len(days := np.unique(dates[~undated])) > 2
            and not (np.diff(days).astype(int) % 7).any()
        ):
            died += (days[0] - died).astype(int) % 7
        values = {role: np.append(counted, np.zeros(len(dead))) for role, counted in values.items()}
        values["deaths"] = 1 - values["cases"]
        reports = None if reports is None else np.append(reports, died)
        rows, dates = np.append(rows, dead), np.append(dates, died)
    elif fate is not None:
        named = words(table.header[fate]) & usual.DEATH
        values["deaths"] = _flag(table, fate, usual.DEATH, bool(named or roles.given.deaths))
        table.note("deaths dated as their cases are")
    kept = ~np.isnat(dates)
    return Records(
        names[rows[kept]],
        dates[kept],
        rows[kept],
        {role: counted[kept] for role, counted in values.items()},
        {"cases": "new", "deaths": "new"},
        None if reports is None else ("report_date", reports[kept]),
    )


def _drop_non_cases(table: Table, columns: list[int]) -> None:
    for column in columns:
        texts = table.text(column)
        others = np.isin(texts, [text for text in set(texts) if usual.NOT_A_CASE.fullmatch(text)])
        if others.any() and table.header[column] not in table.options.where:
            table.cautions.append(
                f"{others.sum():,} of {len(texts):,} rows are {texts[others][0]!r} under "
                f"{table.header[column]!r}, and are left out. `where` chooses the rows yourself."
            )
            table.drop(others)


def _find_unresolved(table: Table, outcome: int, death_dates: int | None) -> dict[str, Array]:
    """Only where a file marks its survivors does an empty outcome mean that nobody knows."""
    codes, texts = pd.factorize(table.text(outcome))
    survived = np.array([bool(words(text) & usual.SURVIVAL) for text in texts])[codes]
    died = _flag(table, outcome, usual.DEATH, bool(words(table.header[outcome]) & usual.DEATH)) > 0
    if death_dates is not None:
        # A death without a date is in no day's count, so its case must not be either.
        died = ~np.isnat(_read_some_dates(table, [death_dates]))
    return {"unresolved": (~(survived | died)).astype(float)} if survived.any() else {}


def _read_some_dates(table: Table, columns: list[int]) -> Array:
    cells, heading = table.text(columns[-1]), " ".join(table.header[n] for n in columns)
    codes, texts = pd.factorize(cells)
    known = np.array([text.lower() not in _NO_DATE for text in texts])[codes]
    if len(columns) > 1:
        cells = table.text(columns[0]) + "-" + np.array([t.zfill(2) for t in texts], object)[codes]
    dates = np.full(len(cells), np.datetime64("NaT", "D"))
    if known.any():
        dates[known] = read_calendar(table, cells[known], table.lines[known], heading)
    return dates


def _read_reports(table: Table, column: int, dates: Array) -> Array | None:
    reports = _read_some_dates(table, [column])
    lacking = np.isnat(reports) & ~np.isnat(dates)
    if lacking.sum() > _MOST_UNDATED_REPORTS * np.sum(~np.isnat(dates)):
        table.cautions.append(
            f"{lacking.sum():,} rows have no date of report, so there is no nowcast."
        )
        return None
    return np.where(lacking, dates, reports)


def _impute_onsets(onsets: Array, reports: Array) -> Array:
    """Give each case without an onset a delay from the cases that were reported just before it.

    Those are the right ones while counts grow or fall. The delays are evenly spaced quantiles.
    """
    order = np.argsort(reports[~np.isnat(onsets)], kind="stable")
    known = reports[~np.isnat(onsets)][order]
    delays = np.maximum((reports - onsets)[~np.isnat(onsets)][order], np.timedelta64(0, "D"))
    lacking, dated = np.flatnonzero(np.isnat(onsets) & ~np.isnat(reports)), onsets.copy()
    lacking = lacking[np.argsort(reports[lacking], kind="stable")]
    levels = (0.5 + np.arange(len(lacking)) * _GOLDEN) % 1
    days, firsts = np.unique(reports[lacking], return_index=True)
    for day, of_day in zip(days, np.split(np.arange(len(lacking)), firsts[1:]), strict=True):
        stop = max(int(np.searchsorted(known, day, "right")), _FEWEST_DELAYS)
        start = min(int(np.searchsorted(known, day - _DELAY_DAYS)), stop - _FEWEST_DELAYS)
        recent = np.sort(delays[start:stop])
        dated[lacking[of_day]] = day - recent[(levels[of_day] * len(recent)).astype(int)]
    return dated


def _read_strata(table: Table, columns: list[int]) -> Array:
    if not columns:
        return np.full(len(table.lines), table.name.split(".")[0] or "all", object)
    parts = [np.where((text := table.text(column)) == "", "unknown", text) for column in columns]
    names = parts[0]
    for part in parts[1:]:
        names = names + ", " + part
    if len(set(names)) > max(len(names) / 2, 3):
        headings = " and ".join(repr(table.header[column]) for column in columns)
        raise EpifitError(
            f"{table.name}: {headings} would make a region of single patients. "
            "Name a coarser column with `columns: {region: NAME}`, or remove this one."
        )
    return names


def _flag(table: Table, column: int, wanted: frozenset[str], yes: bool = True) -> Array:
    codes, texts = pd.factorize(table.text(column))
    said = [words(text) for text in texts]
    found = [
        bool(label & wanted and not label & {"not", "no"}) or (yes and bool(label & _YES))
        for label in said
    ]
    return np.array(found, float)[codes]
