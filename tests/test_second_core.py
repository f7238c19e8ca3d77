import os
import subprocess
import sys

import pytest

from epifit.second_core import Beside

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs two cores on Linux"
)


@pytest.mark.parametrize("allowed", [True, False])
def test_the_call_is_made_in_a_fork_only_where_that_is_allowed(allowed):
    with Beside(os.getpid, allowed) as other:
        assert (other.result() != os.getpid()) == allowed


def test_a_call_whose_fork_dies_is_made_here():
    here = os.getpid()
    with Beside(lambda: "here" if os.getpid() == here else os._exit(9)) as other:
        assert other.result() == "here"


def test_an_error_is_raised_here():
    with Beside(lambda: 1 / 0) as other, pytest.raises(ZeroDivisionError):
        other.result()


def test_the_fork_ends_with_a_killed_parent():
    code = (
        "import time; from epifit.second_core import Beside\n"
        "Beside(lambda: (print('forked', flush=True), time.sleep(600))).result()"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"forked\n"
        parent.kill()
        assert parent.communicate(timeout=60)[0] == b""  # the fork holds the pipe until it ends
