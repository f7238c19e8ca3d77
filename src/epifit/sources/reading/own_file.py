"""The user's own file, from its records to counts on one calendar."""

from functools import lru_cache

import numpy as np
import pandas as pd

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.panel import Panel, difference
from epifit.observations.periods import Period
from epifit.observations.regions import Region
from epifit.observations.signals import CHECKS, Kind
from epifit.settings.analysis import FileFormat
from epifit.sources.reading.calendar import mend_weeks
from epifit.sources.reading.choices import offer_choices
from epifit.sources.reading.column_names import NO_PLACE, ONSET, words
from epifit.sources.reading.formats.decode import Source, decode
from epifit.sources.reading.grid import Grid, lay_out, lay_out_versions, number_regions
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.judging import find_snapshot
from epifit.sources.reading.kinds import detect_kind, find_restarts, guess_kind, kind_of_deaths
from epifit.sources.reading.layouts import read_records
from epifit.sources.reading.line_list import is_line_list, read_line_list
from epifit.sources.reading.places import check_spellings
from epifit.sources.reading.questions import Keys, Question, Unsure, merge
from epifit.sources.reading.records import Records, fold_padding
from epifit.sources.reading.roles import Roles
from epifit.sources.reading.sheet import Sheet
from epifit.sources.reading.strata import check_repeats

_MANY_BLANKS = 0.03


def read_own_file(source: Source, options: FileFormat, name: str = "") -> Panel:
    return read_with_settings(source, options, name)[0]


def read_with_settings(source: Source, options: FileFormat, name: str) -> tuple[Panel, Keys]:
    """Also return the keys that state what was detected."""
    given = options.model_dump(mode="json", exclude_defaults=True)

    name = name or getattr(source, "name", "")
    tables = lru_cache(1)(decode(source, name, options.encoding))

    @lru_cache(1)
    def open_sheet(sheet: str | None, listed: bool) -> Sheet:
        return Sheet(tables(sheet), name, listed)

    def open_table(keys: FileFormat) -> Table:
        return Table(open_sheet(keys.sheet, keys.counts == "line-list"), keys)

    def attempt(keys: Keys) -> Panel:
        return _read_table(open_table(FileFormat.parse(merge([given, keys]))))

    try:
        counts = _read_table(table := open_table(options))
    except Unsure as unsure:
        raise offer_choices(name, unsure, given, attempt) from None
    if not given and min(counts["cases"].shape) > 1 and (snapshot := find_snapshot(counts)):
        raise EpifitError(f"{name} {snapshot}")
    return counts, table.settings


def _read_table(table: Table) -> Panel:
    """Read on past each question with its likeliest answer, so as to ask them all at once."""
    questions = table.questions = list[Question]()
    try:
        counts = _read(table)
    except EpifitError as error:
        if not questions:
            raise
        raise Unsure([*questions, *([Question(str(error))] if str(error) else [])]) from None
    if questions:
        raise Unsure(questions)
    return counts


def _read(table: Table) -> Panel:
    roles = Roles(table)
    listed = is_line_list(roles)
    records = (read_line_list if listed else read_records)(table, roles)
    has_deaths = "deaths" in (*records.values, records.noun)
    roles.note_unused(has_deaths, listed or len(set(records.names)) > 1)

    def blame(record: int, message: str) -> EpifitError:
        return table.blame(records.rows[record], message)

    if not listed:
        totals = "cumulative" in (table.options.counts, records.kinds.get("cases"))
        if table.padding is not None:
            records = fold_padding(table, records, table.padding, totals)
        records.dates = mend_weeks(table, records.dates, blame, totals)
    rule = "sum" if listed else _settle_repeats(table, roles, records)
    if records.mixed:  # nothing more can be told until one series is chosen
        raise Unsure
    people = records.values.pop("population", None)
    if records.version:
        records.values = {k: v for k, v in records.values.items() if not k.endswith("blank")}
    columns = list(records.values.values())
    if records.version:
        role, days = records.version
        grid = lay_out_versions(
            records.names, records.dates, days, columns, blame, rule, role == "report_date"
        )
    else:
        grid = lay_out(records.names, records.dates, columns, blame, rule)
    matrices = dict(zip(records.values, grid.values, strict=True))
    if listed:
        matrices = {role: np.nan_to_num(matrix) for role, matrix in matrices.items()}
    kinds = _settle_kinds(table, records, matrices, grid.dates)
    for role in kinds:
        if kinds[role] == "cumulative":
            matrices[role] = _join_restarts(table, matrices[role], grid)
    if kinds["cases"] == "new" and not table.options.empty_cells:
        matrices |= _fill_blanks(table, matrices, kinds)
    new = {role: _find_new(matrices, role, kind) for role, kind in kinds.items()}
    if "imported" in new and (excess := new["imported"] > np.maximum(new["cases"], 0)).any():
        raise EpifitError(
            f"{table.name}: on {grid.dates[excess.any(axis=0)][0]} the imported cases outnumber "
            "the cases, which must include them. Name the total with `columns: {cases: NAME}`."
        )
    regions = [
        Region(name, size, rate_per=records.rate_per, unit=records.unit, **records.facts[name])
        for name, size in zip(
            grid.names, _find_populations(people, records, grid, rule), strict=True
        )
    ]
    check_spellings(table, records)
    _note_calendar(
        table,
        grid,
        f"{kinds['cases']} counts" if records.unit == "count" else "values",
        new["cases"],
    )
    table.settings["counts"] = table.options.counts or kinds["cases"]
    return Panel(
        regions,
        grid.dates,
        grid.step,
        new,
        kinds["cases"],
        records.noun,
        tuple(table.detected),
        tuple(dict.fromkeys(table.cautions)),
        grid.list_versions(list(matrices), [s for s in kinds if kinds[s] == "cumulative"]),
        by_onset=any(roles.says(n, ONSET) for n in roles.date_columns),
    )


def _settle_repeats(table: Table, roles: Roles, records: Records) -> str:
    """Return what to do with records of one region and date, and drop versions that are none."""
    keys = pd.DataFrame({"region": number_regions(records.names)[0], "date": records.dates})
    if records.version:
        role, days = records.version
        keys["version"] = days
        if keys.groupby(["region", "date"]).version.nunique().max() == 1:
            if not getattr(roles.given, role):
                records.version = None
                del table.settings["columns"][role]
                table.note(f"{role} unused, since no date has two versions")
        elif role == "report_date" and not roles.given.report_date:
            _check_increments(table, keys.assign(value=records.values["cases"]))
    cells = keys.groupby(list(keys)).ngroup().to_numpy()
    whole = keys[["region"]].assign(cell=cells, row=records.rows, value=records.values["cases"])
    records.mixed = check_repeats(table, roles, whole, records.unit == "count")
    return table.options.duplicates or "last"


def _check_increments(table: Table, frame: pd.DataFrame) -> None:
    """Later reports add less and less. Rows that never fall are more likely the counts so far."""
    frame = frame[frame.value > 0].sort_values("version")
    steps = frame.groupby(["region", "date"]).value.diff().dropna()
    if len(steps) >= 5 and (steps < 0).mean() < 0.1 and frame.value.median() > 2:
        heading = table.settings["columns"]["report_date"]
        table.ask(
            f"{table.name}: each row could be what was added on its {heading!r}, or the count "
            "as it then stood. Name that column as `report_date` or `as_of` under `columns`.",
            {"columns": {"as_of": heading}},
            {"columns": {"report_date": heading}},
        )


def _settle_kinds(
    table: Table, records: Records, matrices: dict[str, Array], dates: Array
) -> dict[str, Kind]:
    cases, told = matrices["cases"], table.options.counts
    named, seen = records.kinds.get("cases"), detect_kind(cases, dates)
    if seen != "cumulative" and (ended := find_restarts(cases, dates)).any():
        seen = seen if detect_kind(cases + ended.cumsum(axis=1), dates) == "new" else None
    if records.unit != "count" or (records.version and records.version[0] == "report_date"):
        named = (named if records.unit in ("count", "rate") else None) or "new"
    if not seen and "deaths" in matrices and guess_kind(cases, dates) == "cumulative":
        seen = "cumulative" if detect_kind(matrices["deaths"], dates) == "cumulative" else None
    kind: Kind | None = "new" if told == "line-list" else told or named or seen
    if (named, seen) == ("cumulative", "new") and not told:
        # "Total" may be that of a period's parts. Over many dates, the values leave no doubt.
        kind = "new" if len(dates) >= 100 or np.diff(dates).astype(int).min() >= 28 else None
    if kind is None:
        kind = seen or guess_kind(cases, dates)
        table.ask(
            f"{table.name}: the cases could be new counts or running totals. "
            "Set `counts` to new, cumulative or active (people currently ill).",
            {"counts": kind},
            {"counts": "cumulative" if kind == "new" else "new"},
        )
    kinds: dict[str, Kind] = {"cases": kind}
    kinds |= {role: kind for role in ("imported", "unresolved") if role in matrices}
    for role in filter(matrices.__contains__, CHECKS):
        kinds[role] = records.kinds.get(role) or kind_of_deaths(matrices[role], cases, kind, dates)
    if (dead := matrices.get("deaths")) is not None:
        kinds["deaths"] = records.kinds.get("deaths") or kind_of_deaths(dead, cases, kind, dates)
        if kinds["deaths"] != kind:
            table.note(f"{kinds['deaths']} deaths")
    return kinds


def _join_restarts(table: Table, totals: Array, grid: Grid) -> Array:
    ended = find_restarts(totals, grid.dates)
    # These empty when their cases are given to a place, and would then count twice.
    ended[[bool(words(name) & NO_PLACE) for name in grid.names]] = 0
    if ended.any():
        rows, columns = np.nonzero(ended)
        last = np.argmax(columns)
        table.cautions.append(
            f"Totals that fall to near zero are taken to start again, as on "
            f"{grid.dates[columns[last]]} in {grid.names[rows[last]]}."
        )
    return totals + ended.cumsum(axis=1)


def _find_new(matrices: dict[str, Array], role: str, published: Kind) -> Array:
    values = matrices[role]
    if published == "cumulative":
        return difference(values)
    if f"{role} totals" not in matrices:
        return values
    filling = difference(matrices[f"{role} totals"])
    follows = np.roll(~np.isnan(filling), 1, axis=1) & (np.arange(filling.shape[1]) > 0)
    return np.where(np.isnan(values) & (follows | (filling == 0)), filling, values)


def _find_populations(
    people: Array | None, records: Records, grid: Grid, rule: str | None
) -> list[float | None]:
    if people is None:
        return [None] * len(grid.names)
    keys = [grid.rows, records.dates, *([records.version[1]] if records.version else [])]
    cells = pd.Series(people).groupby(keys)
    largest = cells.max()
    # Parts that all give one number give the whole region's.
    if rule == "sum" and (cells.min() < largest).any():
        largest = cells.sum()
    return [size if size > 0 else None for size in largest.groupby(level=0).max().tolist()]


def _fill_blanks(
    table: Table, matrices: dict[str, Array], kinds: dict[str, Kind]
) -> dict[str, Array]:
    """Where small counts are listed and zero never is, an empty cell stands for it."""
    filled = {}
    for role in kinds:
        values, blank = matrices[role], matrices.get(f"{role} blank", np.zeros(1)) > 0
        small = (values == 1).any() and not (values == 0).any()
        if role not in CHECKS and kinds[role] == "new" and small and blank.mean() >= _MANY_BLANKS:
            filled[role] = np.where(blank & np.isnan(values), 0, values)
    if filled:
        table.cautions.append(
            "The file lists no zero, so empty cells are taken as zeros. `empty_cells` says whether "
            "they are zero or unknown."
        )
    return filled


def _note_calendar(table: Table, grid: Grid, what: str, cases: Array) -> None:
    gaps = np.diff(grid.dates[~np.isnan(cases).all(axis=0)]).astype(int)
    usual = int(np.median(gaps)) if len(gaps) else 1
    rhythm = (
        grid.step.adjective
        if grid.step is not Period.DAY
        else {1: "daily", 14: "fortnightly"}.get(usual, "irregular")
    )
    table.note(f"{rhythm} {what} from {grid.dates[0]} to {grid.dates[-1]}")
    table.note(f"{len(grid.names):,} region{'s' * (len(grid.names) > 1)}")
