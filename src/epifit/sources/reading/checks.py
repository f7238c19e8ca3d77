"""Tests and admissions beside the cases. A column that nobody asked for never stops a reading."""

import numpy as np

from epifit.observations.signals import CHECKS
from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import Table
from epifit.sources.reading.numbers import read_whole
from epifit.sources.reading.records import Records
from epifit.sources.reading.roles import Roles

_NAMES = {"tests": usual.TESTS, "admissions": usual.ADMISSIONS}


def find_checks(roles: Roles) -> dict[str, int]:
    """Unasked, only a heading that says no more than "new tests" or the like is taken."""
    found = {}
    for role in CHECKS:
        plain = _NAMES[role] | usual.NEW | usual.TOTAL | usual.FILLERS
        likely = [n for n in roles.having(_NAMES[role]) if words(roles.table.header[n]) <= plain]
        likely.sort(key=lambda n: roles.says(n, usual.TOTAL))
        whole = (n for n in likely if roles.is_numeric(n))
        if (column := roles.take(role, whole)) is not None:
            found[role] = column
    return found


def add_checks(table: Table, records: Records, columns: dict[str, int]) -> None:
    for role, column in columns.items():
        if getattr(table.options.columns, role):
            values = table.numbers([column])[:, 0]
        else:
            values = np.array([*map(read_whole, table.text(column))])
        if (values > 0).any():
            records.values[role] = values
            records.kinds[role] = "new" if words(table.header[column]) & usual.NEW else None
