"""Processes that run one job after another, so that the libraries are imported once a core.

A worker reads a job a line and answers with a line. It ends when its input does, as when
Snakemake is killed. One that dies fails only the job that it held.
"""

import gc
import json
import logging
import os
import signal
import subprocess
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from queue import Empty, LifoQueue
from typing import Any

from epifit.errors import EpifitError
from epifit.ownership import LOG_HEADING
from epifit.pipeline.job import Job

ERROR_MARK = "epifit error: "  # the command line shows the lines of the log that begin so
# The jobs already use every core.
_THREAD_LIMITS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: "LifoQueue[subprocess.Popen[str]]" = LifoQueue()


def run_rule(text: str, wildcards: Any, log: Any) -> bool:
    """Run a rule's job in a worker, with its output in the rule's log. Return its success."""
    job, shard = Job.parse(text), wildcards.get("shard")
    job = replace(job, shard=int(shard) if shard else None)
    try:
        worker = _idle.get_nowait()
    except Empty:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _THREAD_LIMITS,
            text=True,
        )
    assert worker.stdin and worker.stdout
    print(json.dumps([str(job), log[0]]), file=worker.stdin, flush=True)
    if answer := worker.stdout.readline():
        _idle.put(worker)
        problem = json.loads(answer)
    else:
        status = worker.wait()
        cause = signal.Signals(-status).name if status < 0 else f"status {status}"
        problem = f"the job was stopped ({cause})."
        problem += " If you did not stop it, the machine may be out of memory." * (
            cause == "SIGKILL"
        )
    for line in problem.splitlines():
        print(
            ERROR_MARK + (f"{job.name}: {line}" if job.name else line), file=sys.stderr, flush=True
        )
    return not problem


def _run_logged(job: Job, path: Path) -> str:
    """Return what went wrong, if anything."""
    with path.open("w", 1, "utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        log.write(LOG_HEADING)
        logging.basicConfig(stream=log, format="%(asctime)s %(message)s", force=True)
        logging.getLogger("epifit").setLevel(logging.INFO)
        problem = ""
        try:
            job.run()
        except (EpifitError, OSError) as error:
            problem = str(error)
        except Exception as error:
            traceback.print_exc()
            problem = f"internal error, please report it with {path}: {error!r}"
        print(problem or "done")
    return problem


def _serve() -> None:
    gc.set_threshold(200_000)  # as the command line does
    answers = os.fdopen(os.dup(1), "w", 1)
    os.dup2(2, 1)  # so that no library can print into the answers
    for line in sys.stdin:
        text, log = json.loads(line)
        print(json.dumps(_run_logged(Job.parse(text), Path(log))), file=answers)
    os._exit(0)


if __name__ == "__main__":
    _serve()
