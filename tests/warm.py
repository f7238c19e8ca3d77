"""Runs `epifit` commands in forks of a process that has made every import.

Imports are three quarters of a small run. So here Snakemake and the workers are forks too, where
the product starts new interpreters. Tests of signals, installs and upgrades start the real command.

Each line of the standard input is a command, and its exit status is printed.
"""

import gc
import json
import multiprocessing
import os
import pkgutil
import runpy
import signal
import sys
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace

import epifit
from epifit import cli, stamps
from epifit.commands import run
from epifit.pipeline import saving, snakefile, workers
from epifit.pipeline.jobs import kernel
from tests.simulated import as_frame, noisy_wave

Process = multiprocessing.get_context("fork").Process


def be_snakemake(arguments, output):
    sys.stdin = os.fdopen(arguments)
    for stream in (1, 2):
        os.dup2(output, stream)
    for _ in os.sched_getaffinity(0):  # before Snakemake starts its threads
        workers._idle.put(workers.Worker("fork"))
    runpy.run_module("epifit.pipeline.launch", run_name="__main__")


@contextmanager
def launching(plan, lock):
    (theirs, arguments), (output, written) = os.pipe(), os.pipe()
    (process := Process(target=be_snakemake, args=(theirs, written))).start()
    os.close(written)

    def wait():
        process.join()
        handle.returncode = process.exitcode

    handle = SimpleNamespace(
        pid=process.pid, stdin=os.fdopen(arguments, "w"), stdout=os.fdopen(output), wait=wait
    )
    try:
        yield handle
    finally:
        process.kill()


def be_epifit(folder, arguments, environment, output):
    signal.alarm(900)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = ["epifit", *arguments]
    cli.main()


if __name__ == "__main__":
    ours = [found.name for found in pkgutil.walk_packages(epifit.__path__, "epifit.")]
    for name in (*ours, "snakemake.api", "snakemake.cli", "snakemake.report"):
        if not name.endswith(("__main__", "launch")):
            import_module(name)
    run.launching = launching
    snakefile.start_server = workers.start_server = lambda modules: None
    kernel.compile_kernel()
    saving.prepare_page()
    # This loads the compiled code, the forecast's models, and what the libraries import late.
    epifit.analyse(as_frame(*noisy_wave()[1:])).plot("forecast")
    stamps.stamp_package()
    stamps.stamp_code(*ours)
    gc.freeze()
    for line in sys.stdin:
        (command := Process(target=be_epifit, args=json.loads(line))).start()
        command.join()
        print(command.exitcode, flush=True)
