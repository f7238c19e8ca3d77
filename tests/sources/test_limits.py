"""Small files that unpack to a great deal are refused, or read by what they really hold."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import epifit
from epifit import EpifitError

DAYS = pd.date_range("2024-01-01", periods=3000)


@pytest.mark.parametrize("packing", ["dictionary", "prefixes"])
def test_parquet_with_one_long_text_in_every_row_is_refused(tmp_path, monkeypatch, packing):
    for module in ("rows", "parquet"):
        monkeypatch.setattr(f"epifit.sources.reading.formats.{module}.MAX_BYTES", 10**7)
    table = pa.table({"date": DAYS, "cases": np.ones(3000), "note": ["x" * 10_000] * 3000})
    prefixes = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    parquet.write_table(
        table, tmp_path / "own.parquet", **prefixes if packing == "prefixes" else {}
    )
    assert (tmp_path / "own.parquet").stat().st_size < 10**5
    with pytest.raises(epifit.EpifitError, match="the limit"):
        epifit.read(tmp_path / "own.parquet")


@pytest.mark.parametrize("far", [None, "a note"])
def test_cells_in_a_sheets_last_column(tmp_path, far):
    book = openpyxl.Workbook()
    book.active.append(["date", "new_cases"])
    for line, day in enumerate(DAYS, 2):
        book.active.append([day.date(), 5])
        book.active.cell(line, 16_384, far).number_format = "0.00"
    book.save(tmp_path / "own.xlsx")
    if far:
        with pytest.raises(epifit.EpifitError, match="far from its table"):
            epifit.read(tmp_path / "own.xlsx")
    else:
        assert epifit.read(tmp_path / "own.xlsx").new_cases.sum() == 15_000


def test_a_file_with_very_many_columns_of_regions(tmp_path):
    names = [f"Area {n}" for n in range(30_000)]
    table = pd.DataFrame(np.tile([[4], [1], [5], [2], [6], [3]], len(names)), DAYS[:6], names)
    table.to_csv(tmp_path / "own.csv", index_label="date")
    assert epifit.read(tmp_path / "own.csv", layout="column-a-region").new_cases.sum() == 630_000


@pytest.mark.parametrize("container", ["zip", "json", "frame"])
def test_the_limit_holds_for_every_container(tmp_path, monkeypatch, container):
    monkeypatch.setattr("epifit.sources.reading.formats.rows.MAX_BYTES", 20_000)
    source = table = pd.DataFrame({"date": DAYS, "cases": 1})
    if container != "frame":
        source = tmp_path / f"own.{container}"
        table.to_csv(source) if container == "zip" else table.to_json(
            source, orient="records", date_format="iso"
        )
    with pytest.raises(epifit.EpifitError, match="the limit"):
        epifit.read(source)


def test_a_packed_file_of_one_endless_line_is_refused_early(tmp_path):
    with zipfile.ZipFile(tmp_path / "own.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("own.csv", b"date,cases\n" + b"7" * 25_000_000)
    with pytest.raises(EpifitError, match="a line of over 10 MB"):
        epifit.read(tmp_path / "own.zip")
