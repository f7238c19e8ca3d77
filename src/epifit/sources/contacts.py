"""Read contact matrices: a place's published ones, or the user's own files."""

import csv
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from epifit.arrays import Array
from epifit.errors import EpifitError
from epifit.observations.contacts import Contacts, name_bands
from epifit.settings.groups import MAX_GROUPS, Groups

# Mistry and others' weights of the settings in their overall matrix.
_WEIGHTS = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
_BANDS = name_bands([*range(0, 81, 5), 84])
_DECIMAL_COMMA = re.compile(r"-?[\d.]*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_MOST_BYTES = 2_000_000


def read_contacts(groups: Groups, paths: Mapping[str, Path]) -> Contacts:
    """Return the groups' contacts, in their own bands and under their own names."""
    contacts = read_published(paths) if groups.place else _read_own(groups, paths)
    given = np.array(groups.population or [])
    if len(given) == len(contacts.names):
        contacts, groups = (
            replace(contacts, people=given),
            groups.model_copy(update={"population": None}),
        )
    if not (contacts.people > 0).all():
        raise EpifitError(
            f"the matrix has {len(contacts.names)} bands, and each needs its people, above 0. "
            "Give them under `groups.population`, or in a last column named population."
        )
    contacts = contacts.merge(groups.bands) if groups.bands else contacts
    if (size := len(contacts.names)) > MAX_GROUPS:
        raise EpifitError(f"the matrix has {size} bands. Merge them to {MAX_GROUPS} with `bands`.")
    try:
        groups.check_sizes(size)
    except ValueError as error:
        raise EpifitError(f"the matrix has {size} bands, but {error}") from None
    people = np.array(groups.population) if groups.population else contacts.people
    if not people.all():
        raise EpifitError("every band needs people. Merge the empty ones with `bands`.")
    return Contacts(groups.names or contacts.names, people, contacts.matrices)


def read_published(paths: Mapping[str, Path]) -> Contacts:
    matrices = {name: weight * _read_matrix(paths[name])[1] for name, weight in _WEIGHTS.items()}
    ages = _to_numbers(_read_rows(paths["ages"]), paths["ages"])
    if ages.shape != (len(_BANDS), 2) or any(len(m) != len(_BANDS) for m in matrices.values()):
        raise EpifitError(f"the published contacts should have {len(_BANDS)} bands of age.")
    return Contacts(_BANDS, ages[:, 1], matrices)


def _read_own(groups: Groups, paths: Mapping[str, Path]) -> Contacts:
    found = {setting: _read_matrix(path) for setting, path in paths.items()}
    names, matrix, _ = next(iter(found.values()))
    for setting, (labels, other, _) in found.items():
        if labels != names or len(other) != len(matrix):
            raise EpifitError(
                f"{paths[setting].name} has other bands than the first matrix. Match them."
            )
    if not names and groups.names and len(groups.names) == len(matrix):
        names = groups.names
    people = max((people for _, _, people in found.values()), key=np.sum)
    names = names or [f"band {number + 1}" for number in range(len(matrix))]
    return Contacts(names, people, {setting: parts[1] for setting, parts in found.items()})


def _read_matrix(path: Path) -> tuple[list[str], Array, Array]:
    """Return the bands' names if it has any, the matrix, and the people or zeros."""
    rows, names, labels = _read_rows(path), [], []
    if not any(map(_is_number, rows[0])) or not rows[0][0]:
        names = rows.pop(0)
    if rows and (not any(_is_number(row[0]) for row in rows) or names[:1] == [""]):
        labels = [row.pop(0) for row in rows]
        names = names[-len(rows[0]) :] if len(names) == len(rows[0]) + 1 else names
    has_people = bool(names) and names[-1].lower() == "population"
    names, widths = names[: len(names) - has_people], {len(row) - has_people for row in rows}
    if widths != {len(rows)}:
        raise EpifitError(
            f"{path.name} is not square: it has {len(rows)} rows of "
            f"{' or '.join(map(str, sorted(widths))) or 0} numbers. Give a row and a column a band."
        )
    if names and (
        len(names) != len(rows) or len(set(names)) < len(names) or labels not in ([], names)
    ):
        raise EpifitError(
            f"{path.name}: the header's bands do not match the rows. Name each band once, and in "
            "the same order in both."
        )
    numbers = _to_numbers(rows, path)
    people = numbers[:, -1] if has_people else np.zeros(len(rows))
    return names or labels, numbers[:, : len(rows)], people


def _read_rows(path: Path) -> list[list[str]]:
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise EpifitError(
            f"{path} is missing, or too large for a contact matrix. Check `contacts`."
        )
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = text.splitlines()
    delimiter = next((mark for mark in "\t;" if mark in text), ",")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    except csv.Error:
        rows = []
    if not (rows := [row for row in rows if any(row)]):
        raise EpifitError(f"{path.name} holds no table. Give a CSV file with a row a band.")
    width = max(place for row in rows for place, cell in enumerate(row, 1) if cell)
    if delimiter != "," and any(_DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row):
        rows = [[_from_decimal_comma(cell) for cell in row] for row in rows]
    return [row[:width] for row in rows]


def _from_decimal_comma(cell: str) -> str:
    """Where commas mark the decimals, points mark the thousands."""
    if _DECIMAL_COMMA.fullmatch(cell) or _THOUSANDS.fullmatch(cell):
        return cell.replace(".", "").replace(",", ".")
    return cell


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _to_numbers(rows: list[list[str]], path: Path) -> Array:
    for line, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            if not _is_number(cell) or float(cell) < 0 or len(row) != len(rows[0]):
                fault = "negative" if _is_number(cell) and float(cell) < 0 else "no number"
                raise EpifitError(
                    f"{path.name}: {cell[:30]!r}, in row {line} and column {column} of the table, "
                    f"is {fault}. Give numbers of 0 or more."
                )
    return np.array(rows, float)
