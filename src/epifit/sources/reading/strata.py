"""Rows that are not one series: choose among them, and explain dates that repeat."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.errors import EpifitError
from epifit.observations.regions import fold
from epifit.settings.flags import write_value
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.places import are_codes, is_place
from epifit.sources.reading.questions import Keys
from epifit.sources.reading.roles import Roles

_AGREEING = 0.8  # of the dates; agencies suppress and round a few counts
_SHOWN = 8


@dataclass(frozen=True)
class _Stratum:
    heading: str
    choice: str
    finding: str
    addable: bool
    others: tuple[str, ...] = ()  # what else could be chosen, the largest first
    place: bool = False
    same: bool = False  # its values hold the same counts
    personal: bool = False  # it tells single rows apart, so its values are not to be shown


def check_repeats(table: Table, roles: Roles, whole: pd.DataFrame, counted: bool) -> bool:
    """Ask about records of one cell, a region and date. Return whether it has to be answered.

    `whole` has each record's cell, region, row and value. Only what is `counted` can be added.
    """
    frame = whole[whole.cell.duplicated(keep=False) & whole.value.notna()]
    if frame.empty:
        return False
    told = table.options.duplicates
    copies = frame.groupby("cell").value.nunique().max() == 1
    strata = _find_strata(table, roles, frame)
    if not told and copies and (not strata or frame.value.nunique() > 2):
        table.note("rows that repeat a count taken once")
        return False
    if told == "sum" and not counted:
        raise EpifitError(
            f"{table.name}: rates, percentages and concentrations cannot be added up. In place of "
            "`duplicates: sum`, keep one series with `where`, or name its column as the region."
        )
    if told == "sum":
        strata = [s for s in strata if not s.addable and s.heading not in table.options.where]
    elif told and strata:
        differing = " and ".join(repr(stratum.heading) for stratum in strata)
        table.cautions.append(
            f"`duplicates: {told}` keeps one of the rows that differ in {differing}."
        )
        return False
    if not strata:
        if not told and not _ask_about_versions(table, roles, frame):
            lines = [table.lines[row] for row in frame.row[frame.cell == _first_clash(frame)]]
            problem = (
                f"line {lines[-1]} gives another count for this region and date, and no column "
                "tells them apart. `duplicates` may be sum, if they are parts, or first or last."
            )
            latest = whole.groupby("cell").last().groupby("region").value.diff()
            are_totals = (latest < 0).sum() < 0.05 * (latest > 0).sum()
            rules = ["last", *(["sum"] if counted and not are_totals else []), "first"]
            table.ask(
                str(table.error(lines[0], problem)), *({"duplicates": rule} for rule in rules)
            )
        return not told
    if any(stratum.personal for stratum in strata):
        problem = (
            f"dates repeat, and nearly each row has its own {strata[-1].heading!r}, so it may be "
            f"a line list"
        )
        table.ask(f"{table.name}: {problem}. Its rows can be added up.", {"duplicates": "sum"})
        return True
    answers, advice = _list_answers(table, strata, whole, counted)
    if told and not all(stratum.addable for stratum in strata):
        advice = f"A sum would count cases twice or add unlike things. {advice}"
    findings = " ".join(stratum.finding for stratum in strata)
    table.ask(f"{table.name}: dates repeat. {findings} {advice}", *answers)
    return True


def _list_answers(
    table: Table, strata: list[_Stratum], whole: pd.DataFrame, counted: bool
) -> tuple[list[Keys], str]:
    """No answer loses a region, adds what must not be added, or hides a region in a sum."""
    labels = {s.heading: table.text(*table.require(s.heading))[whole.row] for s in strata}

    def keeps_regions(where: dict[str, str]) -> bool:
        kept = np.all([labels[heading] == value for heading, value in where.items()], axis=0)
        return bool(whole.region[kept].nunique() == whole.region.nunique())

    given = table.settings.get("columns", {}).get("region") or table.options.columns.region or []
    given = [given] if isinstance(given, str) else given
    places = [s.heading for s in strata if s.place and s.heading not in given]
    apart = [*(s.heading for s in strata if s.heading not in given), *given]
    if places:  # what else differs is asked about in their light
        apart = _name_places(table, [*places, *given])
    separate: Keys = {"columns": {"region": apart if len(apart) > 1 else apart[0]}}
    first = {stratum.heading: stratum.choice for stratum in strata}
    varied = [first | {s.heading: other} for s in strata[:2] for other in s.others[:4]]
    kept = [{"where": where} for where in [first, *varied] if keeps_regions(where)]
    if all(stratum.same for stratum in strata):
        return [{"duplicates": "first"}, separate], "Take each once with `duplicates: first`."
    if places and not table.options.duplicates:
        added = [{"duplicates": "sum"}] if counted and all(s.addable for s in strata) else []
        return [separate, *added, *kept], "They seem to be places, so keep them apart as regions."
    if not all(stratum.addable for stratum in strata):
        if keeps_regions(first):
            return kept, f"Keep one with `where: {write_value(first)}`."
        # Where totals and parts are listed unevenly, only the regions apart lose nothing.
        fixed = {
            s.heading: s.choice
            for s in strata
            if not s.addable and keeps_regions({s.heading: s.choice})
        }
        rest = [heading for heading in apart if heading not in fixed]
        partly = {"where": fixed, "columns": {"region": rest}} if fixed else separate
        return [partly, *kept], "No one value has every region, so keep them apart as regions."
    if not counted:
        return [separate, *kept], "Keep them apart as regions, or keep one with `where`."
    advice = "Add them with `duplicates: sum` if none overlap, or keep them apart as regions."
    return [*[{"duplicates": "sum"}, separate][:: 1 if given else -1], *kept], advice


def _name_places(table: Table, headings: list[str]) -> list[str]:
    """Return the fewest columns that tell the places apart: the finest names, and their parents."""
    labels = pd.DataFrame(
        {heading: table.text(*table.require(heading)) for heading in headings}
    ).drop_duplicates()
    finest, *others = sorted(
        headings,
        key=lambda heading: (are_codes(map(str, labels[heading])), -labels[heading].nunique()),
    )
    chosen = [finest]
    for heading in others:
        if labels.duplicated(chosen).any() or (labels[chosen] == "").all(axis=1).any():
            chosen.append(heading)
    return chosen


def _ask_about_versions(table: Table, roles: Roles, frame: pd.DataFrame) -> bool:
    """Ask about a second column of dates, if there is one that tells the repeats apart."""
    for column in filter(roles.is_dated, roles.free()):
        if roles.says(column, usual.START - {"of"} | usual.END):
            continue
        if not frame.assign(day=table.text(column)[frame.row]).duplicated(["cell", "day"]).any():
            heading, counts = table.header[column], frame.groupby("cell").value
            # Versions of a count are much alike, and its parts are not.
            alike = (counts.median() / counts.max()).median() > _AGREEING
            roles_in_turn = ["as_of", "report_date"][:: 1 if alike else -1]
            table.ask(
                f"{table.name}: dates repeat, and the rows differ in {heading!r}. Name it under "
                "`columns` as `as_of` if each row is the count as it then stood, or as "
                "`report_date` if each is what was then added.",
                *({"columns": {role: heading}} for role in roles_in_turn),
            )
            return True
    return False


def _first_clash(frame: pd.DataFrame) -> object:
    return frame.groupby("cell", sort=False).value.nunique().gt(1).idxmax()


def _find_strata(table: Table, roles: Roles, frame: pd.DataFrame) -> list[_Stratum]:
    """Choose a value in one differing column after another, until no date repeats."""
    measured = usual.CASE | usual.DEATH | usual.RATE | usual.PEOPLE
    labels = [
        n
        for n in roles.free()
        if not roles.is_dated(n)
        and "flag" not in words(table.header[n])
        and not (
            roles.is_numeric(n)
            and (words(table.header[n]) & measured or not _is_code(table, n, frame))
        )
    ]
    # What is measured comes first, since totals show only among like things. Codes come last.
    labels.sort(
        key=lambda n: (
            not _names_measures(table, n),
            roles.is_numeric(n) or bool(words(table.header[n]) & usual.NOT_A_NAME - {"type"}),
        )
    )
    found = []
    for column in labels:
        frame = frame[frame.cell.duplicated(keep=False)]
        frame = frame.assign(label=table.text(column)[frame.row])
        if len(frame) and frame.groupby("cell").label.nunique().max() > 1:
            found.append(replace(_describe(table, column, frame), place=is_place(table, column)))
            frame = frame[frame.label == found[-1].choice]
    return found


def _is_code(table: Table, column: int, frame: pd.DataFrame) -> bool:
    """Its heading says so, or it has the same few numbers on each date, one to a row."""
    if words(table.header[column]) & (usual.NOT_A_NAME | usual.INDICATOR | {"age", "sex", "group"}):
        return True
    rows = frame.assign(label=table.text(column)[frame.row])
    few = rows.label.nunique() <= min(2 * rows.cell.value_counts().max(), len(rows) / 3)
    return few and not rows.duplicated(["cell", "label"]).any()


def _names_measures(table: Table, column: int) -> bool:
    measures = usual.CASE | usual.DEATH | usual.RATE | {"tests", "recovered", "hospitalised"}
    texts = set(table.text(column))
    return sum(bool(words(text) & measures) for text in texts) >= len(texts) / 3


def _describe(table: Table, column: int, frame: pd.DataFrame) -> _Stratum:
    heading = table.header[column]
    if frame.label.nunique() > max(len(frame) / 2, _SHOWN) and frame.cell.nunique() > 2:
        return _Stratum(heading, frame.label.iloc[0], "", True, personal=True)
    sums = frame.groupby(["cell", "label"]).value.sum()
    labels = list(
        frame.label.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    )
    shown = ", ".join(map(repr, labels[:_SHOWN])) + (", …" if len(labels) > _SHOWN else "")
    finding, totals = f"The rows differ in {heading!r}: {shown}", sums.groupby("label").sum()
    largest_first = tuple(totals.sort_values(ascending=False, kind="stable").index)
    if _names_measures(table, column):
        cases = [
            x for x in labels if words(x) & usual.CASE and not words(x) & (usual.RATE | usual.DEATH)
        ]
        return _Stratum(
            heading,
            str(totals[cases or labels].idxmax()),
            f"{finding}, which are unlike things.",
            False,
            largest_first,
        )
    cell_sums, largest = sums.groupby("cell").transform("sum"), str(totals.idxmax())
    of_largest, everyone = sums.xs(largest, level="label"), cell_sums.xs(largest, level="label")
    # A total beside one set of parts is half of all, and beside two sets a third.
    sets = (everyone / of_largest)[of_largest > 0]
    is_total = (
        len(sets) > 2 and (np.abs(sets - max(round(sets.median()), 2)) < 0.02).mean() >= _AGREEING
    )
    if is_total and (sums.groupby("cell").nunique() == 1).mean() >= _AGREEING:
        return _Stratum(
            heading, labels[0], f"{finding}, which hold the same counts.", False, same=True
        )
    named = [x for x in labels if fold(x) in usual.EVERYONE or words(x) & usual.EVERYONE]
    if is_total or named:
        total = largest if is_total else str(totals[named].idxmax())
        return _Stratum(heading, total, f"{finding}. {total!r} is the total of the others.", False)
    unlike = words(heading) & usual.INDICATOR - {"type", "category"}
    return _Stratum(heading, labels[0], f"{finding}.", not unlike, tuple(labels))
