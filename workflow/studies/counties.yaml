# Every US county. `epifit run workflow/studies/counties.yaml --slurm` sends it to a cluster.

analyses:
  counties:
    source: jhu-counties
    regions: all
    end: 2020-07-27
    models: [sir, seir, seir-hill]
    forecast_weeks: 0
    plots: 0
