import gzip
import socket
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from epifit.errors import EpifitError
from epifit.settings.analysis import Analysis
from epifit.settings.study import Download
from epifit.sources.cache import load_counts
from epifit.sources.dataset import locate_dataset
from epifit.sources.download import transfer
from epifit.sources.download.update import update_dataset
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


def test_a_far_shorter_download_is_questioned_before_it_replaces_the_last(server, nyt):
    update(nyt)
    old = server.files[STATES]
    server.files[STATES] = b"".join(old.splitlines(keepends=True)[:100])
    (stale,) = update(nyt).stale
    assert "accept_shorter" in stale and nyt.files["states"].path.read_bytes() == old
    assert len(list(nyt.history.iterdir())) == 1
    assert not update(nyt, accept_shorter=True).stale
    assert nyt.files["states"].path.read_bytes() == server.files[STATES]


def test_a_copy_that_the_user_edited_is_kept_beside_the_new_one(server, nyt):
    update(nyt)
    copy = nyt.files["states"].path
    copy.write_bytes(edited := copy.read_bytes() + NEW_DAY)
    (news,) = update(nyt).news
    assert Path(news.split()[-1]).read_bytes() == edited != copy.read_bytes()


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


@pytest.mark.parametrize(
    "page", [None, b"", b"\xef\xbb\xbf<html>", b"<!-- x --><p>Gone", b"a,b\n1,2"]
)
def test_toyo_keizai_falls_back_to_its_archive_and_says_so(server, tmp_path, page):
    server.faults["/gone"] = [answer(404) if page is None else answer(200, page)] * 9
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


def drop(handler):
    handler.connection.shutdown(socket.SHUT_RDWR)


def unframed(body, headers=()):
    def send(handler):
        handler.send_response(200)
        for header in headers:
            handler.send_header(*header)
        handler.end_headers()
        handler.wfile.write(body)

    return send


@pytest.mark.parametrize("retries", [0, 3])
def test_a_dropped_connection_is_retried_and_spares_the_hosts_other_files(server, nyt, retries):
    update(nyt)
    server.requests.clear()
    server.faults[STATES] = [drop] * 9
    (stale,) = update(nyt, retries=retries).stale
    paths = [path for path, _ in server.requests]
    assert "dropped" in stale and paths.count(STATES) == retries + 1 == len(paths) - 1


@pytest.mark.parametrize("cut", ["gzip", "in a number", "at a line"])
def test_a_cut_body_of_unknown_length_replaces_nothing(server, nyt, cut):
    update(nyt)
    old, packing = server.files[STATES], [("Content-Encoding", "gzip")]
    whole = gzip.compress(old + NEW_DAY, 0)
    fault = {
        "gzip": unframed(whole[:-10], packing),
        "in a number": unframed(old + NEW_DAY[:-2]),
        "at a line": unframed(old[: old.rindex(b"\n", 0, -1) + 1]),
    }[cut]
    server.faults[STATES] = [fault] * 3
    assert "cut short" in update(nyt).stale[0] and nyt.files["states"].path.read_bytes() == old
    server.faults[STATES] = [unframed(whole, packing)]
    assert not update(nyt).stale and nyt.files["states"].path.read_bytes() == old + NEW_DAY


def test_a_dead_proxy_is_named_without_its_password(nyt, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        proxy = f"127.0.0.1:{unused.getsockname()[1]}"
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name)
        for name in ("HTTP_PROXY", "http_proxy"):
            monkeypatch.setenv(name, f"http://me:secret@{proxy}")
        with pytest.raises(EpifitError, match=f"the proxy {proxy} cannot be reached") as error:
            update(nyt)
    assert "secret" not in str(error.value)


def test_a_server_without_tls_is_not_blamed_on_its_certificate(server, tmp_path):
    dataset = locate_dataset(Analysis(source="nyt"), tmp_path, server.url.replace("http", "https"))
    with pytest.raises(EpifitError, match="TLS failed"):
        update(dataset)
