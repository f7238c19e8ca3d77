"""Which column holds what: as the user says, by a usual name, or by the words of its heading."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from epifit.observations.signals import Kind
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.dates import is_dated, read_month, read_week
from epifit.sources.reading.input_table import Table, column_key, list_some
from epifit.sources.reading.numbers import UNKNOWN, is_number, read_censored, tidy_number
from epifit.sources.reading.profiles import Profile, describe_columns

_MOST_PROFILED = 80  # columns
_FEWEST_SERIAL, _MOST_AGE_GROUPS = 8, 21
_MEASURES = {
    "cases": (usual.CASES, usual.CASE, usual.DEATH | usual.IMPORTED | usual.LOCAL),
    "deaths": (usual.DEATHS, usual.DEATH, frozenset[str]()),
}
_PLAIN_DEATHS = usual.DEATH | usual.NEW | usual.TOTAL | usual.FILLERS


@dataclass(frozen=True)
class Measure:
    """The column that holds cases or deaths."""

    column: int
    kind: Kind | None  # as far as its name tells
    totals: int | None = None  # beside new counts, it fills their empty cells


class Roles:
    def __init__(self, table: Table) -> None:
        self.table, self.given = table, table.options.columns
        named = [name for _, names in self.given if names for name in _listed(names)]
        self.taken = set(table.require(*named))
        self.date_columns: list[int] = []
        # Headings such as 2013 are periods only where no column holds the dates.
        self.headings = table.date_columns
        others = set(range(len(table.header))) - set(self.headings)
        if not all(is_dated(table.header[n]) for n in self.headings) and any(
            self.is_dated(n) and len(set(table.samples(n))) > 1 for n in others
        ):
            self.headings = []

    def free(self) -> list[int]:
        skipped = {*self.taken, *self.headings}
        return [n for n, name in enumerate(self.table.header) if name and n not in skipped]

    def having(self, wanted: Iterable[str], unwanted: Iterable[str] = ()) -> list[int]:
        found = ((n, words(self.table.header[n])) for n in self.free())
        return [n for n, said in found if said & set(wanted) and not said & set(unwanted)]

    def is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.table.samples(column) if cell.lower() not in UNKNOWN]
        odd = [cell for cell in cells if not is_number(cell)]
        censored = [cell for cell in odd if read_censored(tidy_number(cell)) is not None]
        if len(set(censored)) > 3 or len(odd) == len(cells):  # such as age groups
            censored = []
        return len(odd) - len(censored) <= 0.2 * len(cells)

    @cached_property
    def profiles(self) -> dict[int, Profile]:
        """Of the columns of numbers. Ask once the dates and the regions have their columns."""
        header, dates = self.table.header, self.date_columns
        others = [n for n in range(len(header)) if header[n] and n not in dates]
        others = [n for n in others[:_MOST_PROFILED] if n not in self.headings]
        strata = [n for n in others if self.says(n, usual.AGE | usual.NOT_A_NAME - {"id"})]
        # Bad cells under a usual name are to be reported, not to hide the column.
        numeric = [n for n in others if self.is_numeric(n)]
        if (named := self.usual_column("cases")) is not None and named not in numeric:
            numeric.append(named)
        labels = [n for n in others if n not in numeric and not self.is_dated(n)]
        labels = [n for n in labels if "flag" not in words(header[n])]
        labels += [n for n in strata if len(words(header[n])) > 2 and n in numeric][:1]
        findings, key = self.table.sheet.findings, str((numeric, labels, dates))
        if key not in findings:
            findings[key] = describe_columns(self.table, numeric, labels, dates)
        return dict(findings[key])

    def is_serial(self, column: int) -> bool:
        """Whether its numbers name the rows, as a patient's do, and count nothing."""
        cells = self.table.samples(column)
        if len(cells) < _FEWEST_SERIAL or not all(map(str.isdecimal, cells)):
            return False
        if not any(len(set(texts)) < len(texts) for texts in map(self.table.samples, self._dated)):
            return False  # a row a date
        numbers = sorted(map(int, cells))
        gaps = [later - number for number, later in pairwise(numbers)]
        # Sorted by another column, the first rows are no run, but they are still all different.
        shuffled = len(cells) >= 5 * _FEWEST_SERIAL and self.has_onset()
        return 0 not in gaps and (shuffled or gaps.count(1) > 0.8 * len(gaps))

    def has_onset(self) -> bool:
        return any(self.says(n, usual.ONSET) for n in self._dated)

    @cached_property
    def _dated(self) -> list[int]:
        return list(filter(self.is_dated, range(len(self.table.header))))

    def tells_of_patients(self) -> bool:
        ages = [n for n in self.having(usual.AGE) if self.is_numeric(n)]
        return self.has_onset() or any(
            len(set(self.table.samples(n))) > _MOST_AGE_GROUPS for n in ages
        )

    def is_dated(self, column: int) -> bool:
        cells, said = self.table.samples(column), words(self.table.header[column])
        named = bool(said & usual.DATE_WORDS) or (bool(cells) and bool(said & usual.ONSET))
        named |= bool(said & usual.MONTH)
        dated = [
            ((named or not is_number(c)) and (is_dated(c) or read_month(c)))
            or (named and read_week(c))
            for c in cells
        ]
        empty = (
            named and not cells and not said & (usual.CASE | usual.DAY | usual.WEEK | usual.MONTH)
        )
        return sum(map(bool, dated)) > len(cells) / 2 or empty

    def take(self, role: str, *choices: Iterable[Any]) -> int | None:
        """Return the user's column for this role, or else the first free one of the choices."""
        if given := getattr(self.given, role, None):
            column = self.table.require(given)[0]
        else:
            free = set(self.free())
            found = (n for choice in choices for n in choice if n is not None and n in free)
            if (column := next(found, -1)) < 0:
                return None
        self.taken.add(column)
        self.table.note(f"{role} in {self.table.header[column]!r}")
        self.table.settings.setdefault("columns", {})[role] = self.table.header[column]
        return column

    def named(self, names: Iterable[str]) -> Iterable[int | None]:
        return map(self.table.find, names)

    def regions(self, whole_names: Iterable[str] = usual.REGION) -> list[int]:
        if isinstance(self.given.region, list):
            self.table.note("region in " + " and ".join(map(repr, self.given.region)))
            return self.table.require(*self.given.region)
        unwanted = usual.NOT_A_NAME | usual.DATE_WORDS | usual.PEOPLE
        levels = usual.PLACES if whole_names else [*usual.PLACES[:3], usual.PLACES[-1]]
        by_words = [
            n
            for level in levels
            for n in sorted(
                self.having(level, unwanted), key=lambda n: not self.says(n, usual.NAME)
            )
            if not self.is_numeric(n)
            and not self.is_dated(n)
            and (not whole_names or len(self.table.samples(n)) > len(self.table.first_rows) / 2)
        ]
        column = self.take("region", self.named(whole_names), by_words)
        return [] if column is None else [column]

    def says(self, column: int, wanted: frozenset[str]) -> bool:
        return bool(words(self.table.header[column]) & wanted)

    def population(self) -> int | None:
        found = self.having(usual.PEOPLE, usual.RATE | usual.CASE | usual.DEATH | {"density"})
        return self.take("population", self.named(usual.POPULATION), filter(self.is_numeric, found))

    def version(self, date: int) -> tuple[str, int] | None:
        """Return the role and the column of a second date, which says when a count was known."""
        if (
            not self.given.report_date
            and (column := self.take("as_of", self.named(usual.AS_OF))) is not None
        ):
            return "as_of", column
        heading = words(self.table.header[date])
        reports = [n for n in self.having(usual.REPORT, usual.DEATH) if self.is_dated(n)]
        reports.sort(key=lambda n: -len(heading & words(self.table.header[n])))
        column = self.take("report_date", reports)
        return None if column is None else ("report_date", column)

    def candidates(self, role: str) -> list[int]:
        _, wanted, unwanted = _MEASURES[role]
        found = self.having(wanted, unwanted | usual.DERIVED | usual.OTHER_MEASURES | usual.RATE)
        dated = usual.DATE_WORDS - usual.WEEK - usual.DAY  # but "deaths by date" are counts
        found = [n for n in found if not self.says(n, dated) or self.says(n, frozenset({"by"}))]
        labels = [n for n in found if words(self.table.header[n]) <= usual.ONE_CASE]
        found = [n for n in found if not (n in labels and self.is_serial(n))]
        return [n for n in found if self.is_numeric(n)]

    def usual_column(self, role: str) -> int | None:
        """Return the free column with the most telling of the role's usual names."""
        names, wanted = _MEASURES[role][0], self.table.options.counts
        order = sorted(names, key=lambda kind: kind != wanted)
        found = self.named(n for kind in order for n in names[kind] if n not in usual.VAGUE)
        free = set(self.free())
        return next((n for n in found if n in free), None)

    def deaths(self) -> Measure | None:
        found, wanted = self.candidates("deaths"), self.table.options.counts
        found = [n for n in found if words(self.table.header[n]) <= _PLAIN_DEATHS] or found
        kinds: list[Kind | None] = ["new", None, "cumulative"]
        kinds.sort(key=lambda kind: kind != wanted)
        by_kind = ([n for n in found if self.kind(n, "deaths") == kind] for kind in kinds)
        best = next(filter(None, by_kind), [])
        return self.measure("deaths", [self.usual_column("deaths"), *best * (len(best) == 1)])

    def measure(self, role: str, likely: Iterable[int | None] = ()) -> Measure | None:
        if (column := self.take(role, likely)) is None:
            return None
        kind = self.kind(column, role)
        if kind == "cumulative" and self._adds_columns(column):
            kind = None
        beside = kind == "new" and not getattr(self.given, role)
        totals = self.table.find(*_MEASURES[role][0]["cumulative"]) if beside else None
        return Measure(column, kind, totals)

    def _adds_columns(self, column: int) -> bool:
        """Then "total" in its name says nothing of time."""
        return column in self.profiles and bool(self.profiles[column].parts)

    def kind(self, column: int, role: str) -> Kind | None:
        heading, names = self.table.header[column], _MEASURES[role][0]
        for kind in names:
            if column_key(heading) in map(column_key, names[kind]):
                return kind
        if self.says(column, usual.NEW):
            return "new"
        if role == "cases" and self.says(column, usual.ACTIVE):
            return "active"
        return "cumulative" if self.says(column, usual.TOTAL) else None

    def missing(self, role: str, answers: list[dict[str, Any]], more: str = "") -> None:
        problem = (
            f"no column is evidently the {role}. Name it with `columns: {{{role}: NAME}}`.{more} "
            f"The columns are: {list_some(self.table.header, 30)}."
        )
        self.table.ask(str(self.table.error(self.table.header_line, problem)), *answers)

    def note_unused(self, has_deaths: bool, has_regions: bool) -> None:
        """Deaths and regions that are lost altogether are cautioned of, and the rest noted."""
        table, places = self.table, usual.PLACE
        deaths = [n for n in self.having(usual.DEATH, usual.RATE) if table.samples(n)]
        regions = [n for n in self.having(places) if len(set(table.samples(n))) > 1]
        parts = [self.profiles[n].parts for n in self.taken if n in vars(self).get("profiles", {})]
        lost = {"deaths": [] if has_deaths else deaths, "region": [] if has_regions else regions}
        for role, columns in lost.items():
            if names := [table.header[n] for n in columns]:
                table.cautions.append(
                    f"{list_some(names)} may hold the {role}, and is not used. "
                    f"`columns: {{{role}: NAME}}` uses it."
                )
        likely = self.having(usual.CASE | usual.DEATH | usual.PEOPLE | usual.IMPORTED, {"id"})
        unused = sorted({*likely, *regions, *(n for part in parts for n in part)} - self.taken)
        if unused:
            table.note("left unused: " + list_some([table.header[n] for n in unused]))


def _listed(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names
