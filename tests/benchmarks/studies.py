"""Whole commands, in turns with the last release: python -m tests.benchmarks.studies [PART ...]

The parts are default, one_file, states, counties and respiratory. REPEATS sets how often each runs.
"""

import subprocess
import sys
from compileall import compile_dir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests import real
from tests.benchmarks.speed import REPEATS, report, spread, time_command
from tests.browser import open_page
from tests.project import COMMAND, ROOT, STUDIES
from tests.simulated import as_frame, noisy_wave

RELEASE = "a44f290"


def run(code, folder, *arguments, **environment):
    """Return the seconds, and the MB of the largest process."""
    folder.mkdir(exist_ok=True)
    environment |= {"PYTHONPATH": str(code / "src"), "EPIFIT_MIRROR": str(real.MIRROR)}
    return time_command([*COMMAND, *map(str, arguments)], folder, environment)


def compare(measure, scratch, share, *arguments, cold=False):
    """Each run has an empty folder, and with `cold` no compiled code."""
    runs = []
    for number in range(REPEATS):
        for name, code in (("old", scratch / "release"), ("new", ROOT)):
            folder = scratch / f"{measure}-{name}-{number}"
            runs.append(
                run(
                    code,
                    folder,
                    *arguments,
                    **({"NUMBA_CACHE_DIR": str(folder / "numba")} if cold else {}),
                )
            )
    old, new = np.reshape(runs, (-1, 2, 2)).transpose(1, 2, 0)
    times = np.median(new[0]) / np.median(old[0])
    value = f"{spread(new[0])} s against {spread(old[0])} s, {times:.2f}; {new[1].max():.0f} MB"
    report(measure, value, share, times <= share)
    return folder, np.median(new[0])


def default(scratch):
    compare("The default study", scratch, 0.65, "run", scratch / "release/config.yaml")


def one_file(scratch):
    later, first = (
        compare(measure, scratch, share, "fit", scratch / "town.csv", "--out", "out", cold=cold)[1]
        for measure, share, cold in (("epifit fit", 0.75, False), ("A first epifit fit", 1, True))
    )
    report("The first over a later one", f"{first / later:.1f}", 3, first <= 3 * later)


def states(scratch):
    study = scratch / "states.yaml"
    study.write_text("analyses: {flu: {source: flusight, regions: all, models: [seir-waves]}}")
    compare("A forecast for all states", scratch, 1, "run", study)


def counties(scratch):
    folder, _ = compare("Every county", scratch, 0.65, "run", STUDIES / "counties.yaml")
    path = folder / "results/counties/report.html"
    with open_page(path) as page:
        seconds = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd") / 1e3
    size = path.stat().st_size / 1e6
    report(
        "Its report",
        f"{size:.1f} MB, open in {seconds:.1f} s",
        "25 MB, 3 s",
        size < 25 and seconds < 3,
    )


def respiratory(scratch):
    compare(
        "The respiratory study", scratch, 0.65, "run", STUDIES / "respiratory.yaml", "--refresh"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (default, one_file, states, counties, respiratory)}
    with TemporaryDirectory() as name:
        (released := Path(name, "release")).mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
        as_frame(*noisy_wave()[1:]).to_csv(Path(name, "town.csv"), index=False)
        for code in (released, ROOT):  # compiles both, also where Python writes no bytecode
            compile_dir(code / "src", quiet=1)
            run(code, Path(name, "warm"), "fit", Path(name, "town.csv"), "--out", "out")
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
