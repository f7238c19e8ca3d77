"""Kept versions: none is ever lost, and a bad file costs one nowcast at most."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epifit.settings.analysis import Analysis
from epifit.sources.cache import load_counts
from epifit.sources.dataset import locate_dataset
from tests.project import released

WEEKS = pd.date_range("2023-01-07", periods=60, freq="7D")
FINAL = np.random.default_rng(0).poisson(200, (2, 60))


def version(weeks):
    """Two regions as they stood after so many weeks. The last two are still coming in."""
    cases = (FINAL[:, :weeks] * np.append(np.ones(weeks - 2), [0.9, 0.6])).round()
    columns = {"region": np.repeat(["North", "South"], weeks), "date": np.tile(WEEKS[:weeks], 2)}
    return pd.DataFrame(columns).assign(cases=cases.ravel())


FAULTS = {
    "doubled": lambda table: table.assign(cases=2 * table.cases),
    "older": lambda table: table[table.date < WEEKS[22]].assign(cases=lambda own: own.cases + 1),
    "a region missing": lambda table: table[table.region == "North"],
    "cut": lambda table: table.head(12),
    "renamed": lambda table: table.assign(region=table.region + " County"),
    "daily": lambda table: table.assign(
        date=np.tile(pd.date_range("2023", periods=len(table) // 2), 2)
    ),
}


def refresh(folder, table, **keys):
    table.to_csv(folder / "own.csv", index=False)
    analysis = Analysis(source="csv", file=str(folder / "own.csv"), **keys)
    return load_counts(locate_dataset(analysis, folder / "data"))


def parts(folder):
    return sorted((folder / "data/versions").glob("*/*.parquet"))


def stored(folder):
    """Read the versions as a user would."""
    tables = (pd.read_parquet(path).dropna(subset="cases") for path in parts(folder))
    return [set(zip(t.region, pd.to_datetime(t.date), t.cases, strict=True)) for t in tables]


def count(counts):
    return len(counts.versions.releases[0]) if counts.versions else 0


@pytest.fixture
def folder(tmp_path):
    for weeks in range(20, 30):
        refresh(tmp_path, version(weeks))
    return tmp_path


@pytest.mark.parametrize("fault", FAULTS)
def test_the_right_file_brings_every_version_back(folder, fault):
    bad = refresh(folder, FAULTS[fault](version(30)), counts="new")
    if fault in ("doubled", "older", "cut"):
        assert "kept version" in " ".join(bad.cautions)
    counts = refresh(folder, version(31))
    assert count(counts) == 11 + (fault == "a region missing") and not counts.cautions
    for weeks in range(20, 30):
        stood = counts.versions.until(WEEKS[weeks - 1].to_datetime64()).newest(2, weeks)["cases"]
        assert list(stood.ravel()) == list(version(weeks).cases)


@pytest.mark.parametrize("damage", ["flipped", "truncated", "emptied"])
def test_a_damaged_part_is_kept_and_named_and_the_rest_is_used(folder, damage):
    path = parts(folder)[4]
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    content = {"flipped": content, "truncated": content[:300], "emptied": b""}[damage]
    path.write_bytes(content)
    counts = refresh(folder, version(30))
    assert count(counts) == 10 and path.name in counts.cautions[0] and path.read_bytes() == content


def test_two_series_of_one_file_keep_their_own_versions(tmp_path):
    for weeks in range(20, 26):
        table = version(weeks).rename(columns={"region": "virus"})
        north, south = (refresh(tmp_path, table, where={"virus": v}) for v in ("North", "South"))
    for row, counts in enumerate((north, south)):
        first = counts.versions.until(WEEKS[19].to_datetime64()).newest(1, 20)["cases"][0]
        assert count(counts) == 6 and list(first[:18]) == list(FINAL[row, :18])
        assert not counts.cautions


@settings(max_examples=25)
@given(st.lists(st.sampled_from([*FAULTS, "good", "good", "again", "killed", "keys"]), max_size=9))
def test_every_version_that_was_accepted_can_still_be_read(events):
    with tempfile.TemporaryDirectory() as name:
        folder, weeks, keys, accepted = Path(name), 24, {}, []
        for event in events:
            weeks += event != "again"
            table = FAULTS.get(event, lambda own: own)(version(weeks))
            keys = ({} if keys else {"counts": "new"}) if event == "keys" else keys
            if event == "killed":
                with patch("os.fsync", side_effect=KeyboardInterrupt), suppress(KeyboardInterrupt):
                    refresh(folder, table, **keys)
                continue
            refresh(folder, table, **keys)
            accepted.append(set(table.itertuples(index=False, name=None)))
            kept = stored(folder)
            assert all(own in kept for own in accepted)


def keep_versions(folder, release, names, keys):
    """Let a release, or today's code, read each number of weeks under its file name."""
    for weeks in names:
        version(weeks).to_csv(f"{weeks}.csv", index=False)
    script = (
        "import shutil, pathlib, epifit.sources.cache as c, epifit.sources.dataset as d\n"
        f"for n, name in {names}.items():\n"
        "    shutil.copy(f'{n}.csv', name)\n"
        f"    analysis = d.Analysis(source='csv', file=name, **{keys})\n"
        "    c.load_counts(d.locate_dataset(analysis, pathlib.Path('data')))\n"
    )
    environment = os.environ | ({"PYTHONPATH": released(release, folder)} if release else {})
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@pytest.mark.parametrize("keys", [{}, {"counts": "new", "columns": {"date": "date"}}])
def test_a_store_of_the_first_format_opens_whole_and_stays(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(tmp_path)
    before = {"columns": {"region": "region"}} if keys else {}
    keys = keys and keys | {"columns": keys["columns"] | before["columns"]}
    keep_versions(tmp_path, "00fb6bd", dict.fromkeys(range(20, 30), "own.csv"), before)
    (old,) = (tmp_path / "data/versions").glob("*.npz")
    content = old.read_bytes()
    for weeks in (30, 31):
        counts = refresh(tmp_path, version(weeks), **keys)
        assert count(counts) == weeks - 19 and old.read_bytes() == content
    for weeks in range(20, 30):
        stood = counts.versions.until(WEEKS[weeks - 1].to_datetime64()).newest(2, weeks)["cases"]
        assert list(stood.ravel()) == list(version(weeks).cases)
    old.write_bytes(content[:-40])
    assert old.name in refresh(tmp_path, version(32), **keys).cautions[0]


@pytest.mark.parametrize("release", [None, "a44f290"])
def test_two_folders_that_both_number_from_1_join_in_order(tmp_path, monkeypatch, release):
    monkeypatch.chdir(tmp_path)
    names = {weeks: "old.csv" if weeks < 30 else "own.csv" for weeks in range(20, 32)}
    keep_versions(tmp_path, release, names, {})
    assert count(refresh(tmp_path, version(31))) == 2
    new, old = sorted((tmp_path / "data/versions").iterdir(), key=lambda p: len([*p.iterdir()]))
    shutil.copytree(old, new, dirs_exist_ok=True)
    counts = refresh(tmp_path, version(31))
    assert count(counts) == 12 and not counts.cautions
    min(new.iterdir()).unlink()
    assert count(refresh(tmp_path, version(31))) == 11
