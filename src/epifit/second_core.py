"""Call a function on a second core, while this process does something else."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")
_SET_CHILD_SUBREAPER = 36


class Beside(Generic[T]):
    """The call runs in a fork, which ends with the `with` block.

    Where there is no second core, or the fork fails, `result` makes the call itself. So an error
    is raised as it would be without the fork.
    """

    def __init__(self, call: Callable[[], T], allowed: bool = True) -> None:
        self._call = call
        self._answers, theirs = multiprocessing.Pipe(duplex=False)
        self._fork = None
        if allowed and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
            gc.freeze()  # or each process would search all that the imports made for garbage
            fork = multiprocessing.get_context("fork").Process(target=_answer, args=(call, theirs))
            with suppress(OSError):
                fork.start()
                self._fork = fork
        theirs.close()

    def result(self) -> T:
        with suppress(EOFError):
            answer: T = self._answers.recv()
            return answer
        return self._call()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._answers.close()
        if self._fork:
            self._fork.kill()
            self._fork.join()


def end_forks() -> None:
    """Kill this process's forks and theirs, and wait until they are gone."""
    import psutil

    if multiprocessing.active_children():
        # Linux then leaves their orphans to this process, which can wait for them.
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        while forks := psutil.Process().children():
            for fork in forks:
                fork.kill()
                fork.wait()


def _answer(call: Callable[[], Any], answers: "Connection[Any, Any]") -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(Exception):
        answers.send(call())


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
