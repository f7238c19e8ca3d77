from epifit.pipeline.jobs import run_rule

run_rule(snakemake)  # noqa: F821  (Snakemake defines it)
