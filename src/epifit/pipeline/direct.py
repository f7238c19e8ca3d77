"""Run one small analysis without Snakemake, by the same jobs as the workflow."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from epifit.errors import EpifitError
from epifit.numerics.compiled import on_first_compile
from epifit.ownership import Record
from epifit.pipeline.inputs import write_receipt
from epifit.pipeline.job import Job
from epifit.pipeline.plan import Plan
from epifit.pipeline.stages import COMPILE, PLOT, find_function


def run_directly(plan: Plan, name: str, pages: bool, say: Callable[[str], None]) -> list[str]:
    """Return why a what-if failed: that must not cost the analysis its report."""
    write_receipt(plan, name)
    *jobs, report = plan.jobs(name)
    plots = replace(plan.job(PLOT, name), shards=2)  # half for each process
    draws = plan.shards(PLOT, name) > 0
    problems, done = [], []
    with _Helper(pages) as helper:

        def share_compiling() -> None:
            say("Compiling the numerical code. Only the first run does this.")
            helper.start(Job(COMPILE.name))

        with on_first_compile(share_compiling):
            for job in jobs:
                if job.stage != PLOT.name:
                    job.run()
            if draws:
                helper.start(replace(plots, shard=0))
                replace(plots, shard=1).run()
            for job in map(plan.scenario_job, plan.scenarios):
                try:
                    job.run()
                    done.append(job.out)
                except EpifitError as error:
                    Record(Path(job.out)).remove()
                    problems.append(f"{job.name}: {error}")
        if draws:
            helper.finish()
    if pages:
        replace(report, scenarios=done, shards=plots.shards if draws else 0).run()
    return problems


class _Helper:
    """A second process, where there is a second core. What it fails to do is done here."""

    def __init__(self, draws: bool) -> None:
        self._jobs: list[Job] = []
        self._pipe, theirs = multiprocessing.Pipe()
        self._process = None
        if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
            ends = (theirs, self._pipe, draws)
            self._process = multiprocessing.get_context("fork").Process(target=_serve, args=ends)
            with suppress(OSError):
                self._process.start()
        theirs.close()

    def __enter__(self) -> "_Helper":
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        if self._process and self._process.pid:
            self._process.kill()
            self._process.join()

    def start(self, job: Job) -> None:
        self._jobs.append(job)
        with suppress(OSError):
            self._pipe.send(job)

    def finish(self) -> None:
        for job in self._jobs:
            try:
                self._pipe.recv()
            except (EOFError, OSError):
                if job.stage != COMPILE.name:
                    job.run()


def _serve(pipe: "Connection[None, Job]", other_end: "Connection[Job, None]", draws: bool) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    other_end.close()  # so that this process ends with its parent
    with suppress(Exception):  # the parent meets the same error, and reports it
        for stage in (COMPILE, PLOT)[: 1 + draws]:
            find_function(stage.function)
        while True:
            pipe.recv().run()
            pipe.send(None)
