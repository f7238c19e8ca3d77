import socket
from dataclasses import replace
from functools import partial

import pytest

from epifit.errors import EpifitError
from epifit.settings.analysis import Analysis
from epifit.settings.study import Download
from epifit.sources import transfer
from epifit.sources.cache import load_counts
from epifit.sources.dataset import locate_dataset
from epifit.sources.download import update_dataset
from tests.project import SIMULATED
from tests.server import Handler

STATES = "/nyt/us-states.csv"
NEW_DAY = b"2021-06-06,Alderland,90,999999,9999\n"


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(transfer.time, "sleep", asked.append)
    return asked


@pytest.fixture
def nyt(server, tmp_path):
    return locate_dataset(Analysis(source="nyt"), tmp_path, server.url)


def update(dataset, refresh=True, progress=None, **limits):
    limits = Download(**{"timeout_seconds": 5} | limits)
    return update_dataset(dataset, partial(transfer.Transfers, limits, progress), refresh)


def answer(*parts):
    return lambda handler: handler.answer(*parts)


def test_unchanged_files_are_asked_for_conditionally_and_left_untouched(server, nyt):
    update(nyt)
    copy = nyt.files["states"].path
    written = copy.stat().st_mtime_ns
    assert copy.read_bytes() == server.files[STATES]
    server.requests.clear()
    assert update(nyt, refresh=False).news == server.requests == []
    assert update(nyt).news == ["no change"]
    assert all(tag for _, tag in server.requests) and len(server.requests) == 2
    assert copy.stat().st_mtime_ns == written


def test_a_refresh_says_what_changed(server, nyt):
    update(nyt)
    lines = server.files[STATES].splitlines(keepends=True)
    lines[-1] = lines[-1].rpartition(b",")[0] + b",99999\n"
    server.files[STATES] = b"".join(lines) + NEW_DAY
    # The state's value, and the nation's sum.
    assert update(nyt).news == [
        "1 day added, 2 past values revised; the data now end on 2021-06-06"
    ]


FAULTS = {
    "403": (answer(403), "HTTP 403"),
    "404": (answer(404), "HTTP 404"),
    "429": (answer(429), "HTTP 429"),
    "500": (answer(500), "HTTP 500"),
    "stall": (Handler.stall, "stalled"),
    "cut short": (answer(200, b"date,state,cases,deaths\n", {"Content-Length": 9999}), "cut short"),
    "web page": (answer(200, b"<!DOCTYPE html><p>Sign in</p>"), "web page"),
    "empty": (answer(200), "holds no table"),
    "changed columns": (answer(200, b"day,place,n\n2021-01-01,A,1\n"), "no column 'date'"),
    "too large": (answer(200, b"", {"Content-Length": 10**12}), "max_megabytes"),
    "redirect loop": (answer(302, b"", {"Location": STATES}), "TooManyRedirects"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_keeps_the_old_copy_and_the_next_run_recovers(server, nyt, fault):
    misbehave, reason = FAULTS[fault]
    update(nyt)
    old = server.files[STATES]
    server.files[STATES] += NEW_DAY
    server.faults[STATES] = [misbehave] * 40
    (stale,) = update(nyt, timeout_seconds=0.5 if fault == "stall" else 5, retries=1).stale
    assert reason in stale and "old copy" in stale
    assert nyt.files["states"].path.read_bytes() == old
    server.faults.clear()
    assert not update(nyt).stale
    assert str(load_counts(nyt).dates[-1]) == "2021-06-06"


def test_retries_are_bounded_back_off_and_honour_retry_after(server, nyt, waits):
    server.faults[STATES] = [answer(429, b"", {"Retry-After": 7}), answer(500), answer(503)]
    update(nyt, retries=3)
    assert waits == [7, 1, 2] and nyt.complete
    server.faults[STATES] = [answer(500)] * 9
    assert update(nyt, retries=2).stale and len(server.faults[STATES]) == 6


def test_a_redirect_is_followed_and_progress_is_told(server, nyt):
    server.files["/moved"] = body = server.files[STATES]
    server.faults[STATES] = [answer(301, b"", {"Location": "/moved"})]
    told = []
    update(nyt, progress=lambda *step: told.append(step))
    assert ("us-states.csv", len(body), len(body)) in told


def test_no_network_and_no_copy_names_the_ways_out(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"http://me:secret@127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(EpifitError, match=r"'nyt'.*EPIFIT_MIRROR.*make example") as error:
            update(locate_dataset(Analysis(source="nyt"), tmp_path, address))
    assert "secret" not in str(error.value)


def test_toyo_keizai_falls_back_to_its_archive_and_says_so(server, tmp_path):
    dataset = locate_dataset(Analysis(source="toyokeizai"), tmp_path, server.url)
    files = {
        role: file
        if role == "lookup"
        else replace(file, address=f"{server.url}/gone", archive=file.address)
        for role, file in dataset.files.items()
    }
    outcome = update(replace(dataset, files=files))
    assert "archive" in outcome.news[0] and dataset.complete


def test_simulated_files_never_take_the_place_of_real_ones(server, nyt, tmp_path):
    update(locate_dataset(Analysis(source="nyt"), tmp_path, str(SIMULATED)))
    assert not any(file.path.exists() for file in nyt.files.values())
