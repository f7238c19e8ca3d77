import gc
import os

import pytest
from hypothesis import settings

from tests import real
from tests.server import serve

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)  # as the command does
settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "real: needs the publishers' files in EPIFIT_MIRROR")


def pytest_runtest_setup(item):
    if item.get_closest_marker("real") and not (real.MIRROR and real.MIRROR.is_dir()):
        pytest.skip(real.NO_MIRROR)


@pytest.fixture(autouse=True, scope="session")
def _no_publishers(tmp_path_factory):
    """An empty mirror stands in wherever a test names none, so no test can reach a publisher."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EPIFIT_MIRROR", str(tmp_path_factory.mktemp("empty-mirror")))
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture
def server():
    with serve() as running:
        yield running
