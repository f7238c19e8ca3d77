"""Processes that run one job after another, so that the libraries are imported only once.

With `script:`, each of the default study's 80-odd jobs would spend one to three seconds on imports.
A job is a function's name with its arguments. A worker ends when its parent does, and one that
dies fails only the job that it held.
"""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from queue import Empty, LifoQueue
from typing import Any, Literal

from epifit.errors import EpifitError
from epifit.ownership import LOG_HEADING

ERROR_MARK = "epifit error: "  # the command line shows the lines of the log that begin so
_MOST_BYTES_HELD = 450e6  # the libraries alone take up to 400 MB
_idle: "LifoQueue[Worker]" = LifoQueue()


class Worker:
    def __init__(self, method: Literal["fork", "forkserver"]) -> None:
        context: Any = multiprocessing.get_context(method)
        self._pipe, theirs = context.Pipe()
        ends = theirs, self._pipe if method == "fork" else None
        self.process = context.Process(target=_serve, args=ends, daemon=True)
        self.process.start()
        theirs.close()

    def run(self, function: str, arguments: Mapping[str, Any], log: Path) -> str:
        """Return what went wrong, if anything."""
        with suppress(EOFError, OSError):
            self._pipe.send((function, arguments, log))
            return str(self._pipe.recv())
        self.process.join()
        status = self.process.exitcode
        cause = signal.Signals(-status).name if status < 0 else f"status {status}"
        problem = f"the job was stopped ({cause})."
        if cause == "SIGKILL":
            problem += " If you did not stop it, the machine may be out of memory."
        return problem

    def is_lean(self) -> bool:
        """Memory that a large job has freed seldom goes back, and would add to the next one's."""
        import psutil

        with suppress(psutil.Error):
            held = psutil.Process(self.process.pid).memory_info().rss
            return self.process.is_alive() and held < _MOST_BYTES_HELD
        return False


def start_server(modules: Sequence[str]) -> None:
    """Start the process that the workers are forked from, which imports these for them all."""
    # The jobs already use every core.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    # Or each worker would import the main module, which is Snakemake.
    sys.modules["__main__"].__spec__ = ModuleSpec("__main__", None)
    forkserver.set_forkserver_preload(["epifit.pipeline.preload", *modules])
    forkserver.ensure_running()


def run_in_worker(function: str, arguments: Mapping[str, Any], log: Path) -> str:
    """Run a job with its output in `log`. Return what went wrong, if anything."""
    try:
        worker = _idle.get_nowait()
    except Empty:
        worker = Worker("forkserver")
    problem = worker.run(function, arguments, log)
    if worker.is_lean():
        _idle.put(worker)
    else:
        worker.process.kill()
    return problem


def _serve(pipe: "Connection[str, Any]", other_end: "Connection[Any, str] | None") -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    if other_end:  # a fork holds it too, and would then outlive its parent
        other_end.close()
    multiprocessing.current_process().daemon = False  # a job with two cores may fork
    gc.freeze()  # or a collection would search all that the imports made
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_run(*pipe.recv()))


def _run(function: str, arguments: Mapping[str, Any], path: Path) -> str:
    """A rule's params are plain values, which the function's annotations turn into objects."""
    from pydantic import validate_call

    with ExitStack() as stack:
        log = stack.enter_context(path.open("w", 1, "utf-8"))
        stack.enter_context(redirect_stdout(log))
        stack.enter_context(redirect_stderr(log))
        log.write(LOG_HEADING)
        logging.basicConfig(stream=log, format="%(asctime)s %(message)s", force=True)
        logging.getLogger("epifit").setLevel(logging.INFO)
        problem = ""
        try:
            validate_call(resolve_name(function))(**arguments)
        except (EpifitError, OSError) as error:
            problem = str(error)
        except Exception as error:
            traceback.print_exc()
            problem = f"internal error, please report it with {path}: {error!r}"
        print(problem or "done")
    return problem
