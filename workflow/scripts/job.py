import gc
import os

# A job is short, so collecting garbage during imports and at exit would be a third of its time.
gc.set_threshold(200_000)

from epifit.pipeline.jobs import run_rule  # noqa: E402

os._exit(run_rule(snakemake))  # noqa: F821  (Snakemake defines it)
