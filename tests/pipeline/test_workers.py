import os
import subprocess
import sys

from tests.project import ROOT

HELD = []
SCRIPT = """
import pathlib, sys
from epifit.pipeline.workers import run_in_worker
for number, megabytes in enumerate((0, 500, 0)):
    log = pathlib.Path(sys.argv[1], str(number))
    assert not run_in_worker("tests.pipeline.test_workers:hold", {"megabytes": megabytes}, log)
"""


def hold(megabytes):
    HELD.append(b"x" * (megabytes * 10**6))
    print(os.getpid())


def test_a_worker_runs_jobs_until_it_has_grown_large(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], cwd=ROOT, check=True, timeout=120)
    first, large, after = ((tmp_path / name).read_text().split()[-2] for name in "012")
    assert first == large != after
