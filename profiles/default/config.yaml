cores: all
# One failed analysis does not stop the others, and a killed run redoes only what it left unfinished.
keep-going: true
rerun-incomplete: true
# The jobs are alike, so an exact solver would cost time and gain none.
scheduler: greedy
# Sources share files, so they take turns.
resources:
  downloads: 1
# Rules hand their jobs to epifit's workers, so they need no Snakemake process each.
force-use-threads: true
# epifit holds a lock of its own, which ends with a killed run.
nolock: true
