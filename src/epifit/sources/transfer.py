"""Fetch one file, over HTTP or from a folder, within limits of time and size."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from epifit.errors import EpifitError
from epifit.settings.study import Download
from epifit.sources.dataset import hide_secrets, is_url

_CONNECT_SECONDS = 4
_LONGEST_WAIT_SECONDS = 60
_LONGEST_TRANSFER_SECONDS = 1800
_PASSING = {408, 425, 429, 500, 502, 503, 504}
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}

# Told a file's name, the bytes so far and the bytes expected.
Progress = Callable[[str, int, int | None], None]


class _Passing(Exception):
    """A failure that another try may cure."""

    def __init__(self, reason: str, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait


class Transfers:
    """Remembers failures, so that one run waits for a dead server only once."""

    def __init__(self, limits: Download, progress: Progress | None = None) -> None:
        self._limits = limits
        self._progress = progress
        self._failed: dict[str, str] = {}

    def fetch(self, address: str, to: Path, known: dict[str, str]) -> dict[str, str] | None:
        """Write the file and return its validators, or None if `known` ones still hold."""
        try:
            if not is_url(address):
                self._check_size(Path(address).stat().st_size)
                shutil.copyfile(address, to)
                return {}
            return self._fetch_with_retries(address, to, known)
        except (OSError, EpifitError) as error:
            reason = getattr(error, "strerror", None) or error
            raise EpifitError(f"{hide_secrets(address)}: {reason}") from None

    def _fetch_with_retries(
        self, address: str, to: Path, known: dict[str, str]
    ) -> dict[str, str] | None:
        host = urlsplit(address).netloc
        attempt = 0
        while not (reason := self._failed.get(host) or self._failed.get(address)):
            try:
                return self._request(address, to, known)
            except _Passing as failure:
                if attempt == self._limits.retries or failure.wait > _LONGEST_WAIT_SECONDS:
                    self._failed[address] = str(failure)
                else:
                    time.sleep(max(failure.wait, 0.5 * 2**attempt))
            except requests.ConnectionError as error:
                # Without a network there is nothing to wait for.
                if attempt or isinstance(error, requests.ConnectTimeout):
                    secure = isinstance(error, requests.exceptions.SSLError)
                    self._failed[host] = "no trusted certificate" if secure else "no connection"
            except requests.RequestException as error:
                self._failed[address] = f"the request failed ({type(error).__name__})"
            attempt += 1
        raise EpifitError(reason)

    def _request(self, address: str, to: Path, known: dict[str, str]) -> dict[str, str] | None:
        headers = {ask: known[name] for name, ask in _VALIDATORS.items() if name in known}
        patience = self._limits.timeout_seconds
        timeout = (min(_CONNECT_SECONDS, patience), patience)
        try:
            response = requests.get(address, headers=headers, stream=True, timeout=timeout)
        except requests.ReadTimeout:
            raise _Passing(f"no answer within {patience:g} seconds") from None
        with response:
            if response.status_code == 304 and headers:
                return None
            status = f"HTTP {response.status_code} {response.reason}"
            if response.status_code in _PASSING:
                raise _Passing(status, _read_wait(response.headers.get("Retry-After", "0")))
            if response.status_code != 200:
                raise EpifitError(status)
            try:
                self._save(response, to)
            except requests.RequestException:
                raise _Passing("the download stalled or was cut short") from None
            return {
                name: response.headers[name] for name in _VALIDATORS if name in response.headers
            }

    def _save(self, response: requests.Response, to: Path) -> None:
        length = response.headers.get("Content-Length", "")
        expected = int(length) if length.isdecimal() else None
        self._check_size(expected or 0)
        if "Content-Encoding" in response.headers:
            expected = None  # the length counts compressed bytes
        deadline = time.monotonic() + _LONGEST_TRANSFER_SECONDS
        with to.open("wb") as file:
            for chunk in response.iter_content(1 << 14):
                file.write(chunk)
                self._check_size(file.tell())
                if time.monotonic() > deadline:
                    raise EpifitError("the download took over half an hour")
                if self._progress:
                    self._progress(to.name, file.tell(), expected)

    def _check_size(self, size: int) -> None:
        if size > self._limits.max_megabytes * 1e6:
            raise EpifitError(
                f"the file is over {self._limits.max_megabytes:g} MB; "
                "raise `download: {max_megabytes}` if that is right"
            )


def _read_wait(header: str) -> float:
    try:
        return Retry().parse_retry_after(header)
    except InvalidHeader:
        return 0
