# Needs the `slurm` extra and a file system that the nodes share. Downloads and the small joining
# steps are local rules, so only the submitting machine needs a network.
executor: slurm
jobs: 100
latency-wait: 30
slurm-init-seconds-before-status-checks: 5

# Add slurm_account and slurm_partition here if your cluster asks for them. Times are minutes.
default-resources:
  mem_mb: 1000
  runtime: 10

set-resources:
  nowcast: {mem_mb: 1000, runtime: 10}
  series: {mem_mb: 1000, runtime: 10}
  fit: {mem_mb: 1000, runtime: 20}
  forecast: {mem_mb: 1000, runtime: 20}
  backtest: {mem_mb: 1000, runtime: 60}
  ensemble: {mem_mb: 1500, runtime: 20}
  score: {mem_mb: 2000, runtime: 60}
  scenario: {mem_mb: 2000, runtime: 20}
  charts: {mem_mb: 1000, runtime: 10}
  plot: {mem_mb: 1000, runtime: 20}
  report: {mem_mb: 1000, runtime: 10}
