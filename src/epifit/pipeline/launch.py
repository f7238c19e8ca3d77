"""Snakemake's own command line, whose imports run while `epifit run` still reads the data.

It is started with the modules that the workers will need. Snakemake's arguments come later,
as a line of JSON on the standard input.
"""

import gc
import json
import sys
import threading

from epifit.pipeline.workers import start_server

if __name__ == "__main__":
    gc.set_threshold(200_000)
    start_server(sys.argv[1:])
    import snakemake.api  # noqa: F401
    from snakemake.cli import main

    try:
        if line := sys.stdin.readline():
            sys.argv[1:] = json.loads(line)
            main()
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # the scheduler leaves some running
                thread.cancel()
        gc.freeze()
