"""Start Snakemake for a study, unless nothing has changed since its last full run."""

import fcntl
import json
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from epifit.files import checksum, digest, list_folder, read_json, write_json
from epifit.ownership import LOG_HEADING
from epifit.pipeline.plan import Plan
from epifit.pipeline.workers import ERROR_MARK
from epifit.stamps import stamp_package

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the workflow; a checkout has it at the top.
BUNDLE = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
_GRACE_SECONDS = 4
_STEPS = re.compile(r"(\d+) of (\d+) steps")


class Ending(NamedTuple):
    status: int
    errors: list[str]  # epifit's own messages
    log: Path


@contextmanager
def exclusive(plan: Plan, say: Callable[[str], None]) -> Iterator[int]:
    """Hold the results folder. Unlike Snakemake's lock, this one ends with a killed run."""
    plan.work.mkdir(parents=True, exist_ok=True)
    with (plan.work / "lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"Waiting for another run that writes to {plan.results}")
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:
            say(f"{plan.results} cannot be locked, so start no second run in it")
        yield file.fileno()


def _state(plan: Plan) -> str:
    """Return a hash of the settings, the code, the inputs and the results as they now lie."""
    workflow = [BUNDLE / "Snakefile", *sorted((BUNDLE / "workflow/rules").glob("*.smk"))]
    folders = [plan.folder(name) for name in plan.analyses] + [plan.results / "scenarios"]
    paths = [plan.results / name for name in ("index.html", "estimates.csv")]
    paths += [path for folder in folders for path in sorted(folder.rglob("*"))]
    return digest(
        [
            [plan.study.dump(), sorted(plan.skipped), stamp_package()],
            [dataset.checksums() for dataset in plan.contacts.values()],
            [checksum(path) for path in workflow],
            [plan.datasets[name].checksums() for name in plan.analyses],
            [(plan.datasets[n].kept, list_folder(plan.issued(n))) for n in plan.analyses],
            [(path, path.stat().st_mtime_ns) for path in paths if path.is_file()],
        ]
    )


def is_current(plan: Plan) -> bool:
    """This answers in 0.4 s, where starting Snakemake to find nothing to do takes 3.2 s."""
    return read_json(plan.work / "state.json").get("state") == _state(plan)


@contextmanager
def _stopping(pid: int) -> Iterator[list[signal.Signals]]:
    """Pass a request to stop on to Snakemake, and soon kill what is left: its handler can hang."""
    import psutil

    received: list[signal.Signals] = []
    family: list[psutil.Process] = []

    def send(number: int) -> None:
        with suppress(psutil.Error):
            family.extend([psutil.Process(pid), *psutil.Process(pid).children(recursive=True)])
        for process in family if number == signal.SIGKILL else family[:1]:
            with suppress(psutil.Error):
                process.send_signal(number)

    def stop(number: int, _: object) -> None:
        received.append(signal.Signals(number))
        if len(received) == 1:
            send(signal.SIGTERM)
            timer.start()

    timer = threading.Timer(_GRACE_SECONDS, send, [signal.SIGKILL])
    previous = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        timer.cancel()
        if received:
            send(signal.SIGKILL)


@contextmanager
def launching(plan: Plan, lock: int) -> Iterator["subprocess.Popen[str]"]:
    """Start Snakemake, which makes its imports and then waits to be told its arguments."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "epifit.pipeline.launch", *plan.list_modules()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        # The user's usual profile would send a local run to their cluster.
        env={key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"},
        pass_fds=[lock],
    ) as process:
        try:
            yield process
        finally:
            if process.stdin and not process.stdin.closed:  # it was not needed
                process.kill()


def run_workflow(
    process: "subprocess.Popen[str]",
    config: Path,
    plan: Plan,
    options: Sequence[str],
    on_line: Callable[[str], None],
    on_step: Callable[[int, int], None],
    whole: bool,
) -> Ending:
    """`whole` says that the options leave nothing out, so that success means up to date."""
    launch = plan.work / "launch.json"
    write_json(launch, {"study": str(config), "skip": sorted(plan.skipped), "locked": True})
    command = ["--configfile", str(launch.absolute()), "--snakefile", str(BUNDLE / "Snakefile")]
    command += ["--workflow-profile", str(BUNDLE / "profiles/default")]
    (plan.work / "state.json").unlink(missing_ok=True)
    log, errors = plan.results / "logs/snakemake.log", []
    log.parent.mkdir(exist_ok=True)
    with log.open("w", 1, "utf-8") as file, _stopping(process.pid) as received:
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:  # its output then says why it ended
            print(json.dumps([*command, *options]), file=process.stdin)
        file.write(LOG_HEADING)
        for line in process.stdout or ():
            file.write(line)
            on_line(line.rstrip("\n"))
            if ERROR_MARK in line:
                errors.append(line.partition(ERROR_MARK)[2].strip())
            elif steps := _STEPS.match(line):
                on_step(int(steps[1]), int(steps[2]))
        process.wait()
    if received:  # what the jobs said as they were stopped is no news
        return Ending(128 + received[0], [f"stopped by {received[0].name}."], log)
    if whole and not process.returncode:
        write_json(plan.work / "state.json", {"state": _state(plan)})
    return Ending(process.returncode, list(dict.fromkeys(errors)), log)
