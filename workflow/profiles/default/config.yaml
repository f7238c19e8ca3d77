# A killed run redoes only what it left unfinished.
rerun-incomplete: true
# The jobs are alike, so an exact solver would cost time and gain none.
scheduler: greedy
# Sources share files, so they take turns.
resources:
  downloads: 1
