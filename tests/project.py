"""Places in the checkout, and running the `epifit` command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STUDIES = ROOT / "workflow/studies"
SIMULATED = ROOT / "data/example/simulated"
CASES = ROOT / "tests/cases"
COMMAND = [sys.executable, "-m", "epifit"]


def epifit(folder, *arguments, status=0, **environment):
    """Run the command in `folder`, check how it ends, and return all that it printed."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def stamps(folder):
    """Return when each result was last written."""
    return {
        str(path.relative_to(folder)): path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.is_file()
        and path.relative_to(folder).parts[0] not in (".work", "logs")
        and ".epifit" not in path.parts
    }


def rewritten(folder, before):
    return {name for name, stamp in stamps(folder).items() if before.get(name) != stamp}


def released(commit, folder):
    """Unpack an earlier release, and return the path from which to import it."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    (folder / commit).mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder / commit, check=True)
    return str(folder / commit / "src")
