"""Places in the checkout, and running the `epifit` command."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile

import pytest

ROOT = Path(__file__).parents[1]
STUDIES = ROOT / "workflow/studies"
SIMULATED = ROOT / "data/example/simulated"
CASES = ROOT / "tests/cases"
COMMAND = [sys.executable, "-m", "epifit"]


def epifit(folder, *arguments, status=0, **environment):
    """Run the command in `folder`, check how it ends, and return all that it printed."""
    is_plain = sys.platform == "linux" and environment.keys() <= {"EPIFIT_MIRROR"}
    start = _fork if is_plain else _start_afresh
    with NamedTemporaryFile("a+") as output:
        ended = start(folder, [*map(str, arguments)], os.environ | environment, output)
        said = Path(output.name).read_text()
    assert ended == status, said
    assert "Traceback" not in said, said
    return said


def _start_afresh(folder, arguments, environment, output):
    streams = {"stdout": output, "stderr": output}
    command = [*COMMAND, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, timeout=900, **streams).returncode


def _fork(folder, arguments, environment, output):
    warm = _keep_warm()
    command = [str(folder), arguments, environment, output.name]
    print(json.dumps(command), file=warm.stdin, flush=True)
    return int(warm.stdout.readline())


@cache
def _keep_warm():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", "tests.warm"], cwd=ROOT, text=True, **pipes)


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
