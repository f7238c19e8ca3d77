# An example that needs no network. Paths of inputs are relative to this file.

results_dir: results/example
seed: 1

analyses:
  boarding-school:          # real data: influenza in 1978
    source: csv
    file: ../../data/example/boarding-school.csv
    credit: British Medical Journal, 1978
    counts: active          # people currently ill; most files hold new or cumulative counts
    population: 763
    disease: influenza
    smoothing_days: 1
    models: [sir]
    loss: squares
    parameters:
      initial_infectious: 1             # a number fixes a parameter
      infectious_days: {start: 2}       # a mapping frees it
    forecast_weeks: 0

  simulated-nyt:            # fictional states in the New York Times's format
    source: nyt
    mirror: ../../data/example/simulated   # without this line, the real data are downloaded
    regions: [Alderland, Birchmark]        # or: all
    end: 2021-05-15         # no estimate sees the three weeks after it
    models: [seir, seir-waves]
    backtest: {from: 2021-03-06, to: 2021-05-08}
    plots: 2

  simulated-jhu:
    source: jhu-states
    mirror: ../../data/example/simulated
    regions: [Elmshire]
    models: [sir, seir-hill]
    holdout_days: 14        # also fit without the last days, and score on them
    forecast_weeks: 0

  simulated-toyokeizai:
    source: toyokeizai
    mirror: ../../data/example/simulated
    regions: [霞野県]        # a prefecture's Japanese or English name
    models: []              # the series, growth and Rt alone

  simulated-line-list:      # a row a case; its dates of report give a nowcast
    source: csv
    file: ../../data/example/simulated/line-list.csv
    credit: simulated cases in a fictional district
    counts: line-list
    regions: [Fenwick]
    population: 90000
    disease: mpox
    models: [seir-waves]

  # my-town:                # your own file needs a date and a count in each row
  #   source: csv
  #   file: my-town.csv
  #   population: 250000

scenarios:
  alderland-measures:
    title: Alderland, with transmission cut or with earlier measures
    from_fit: {analysis: simulated-nyt, region: Alderland}
    days: 42
    variants:
      cut by 30% now:
        interventions: [{day: 0, scale: {transmission: 0.7}}]
      first measures two weeks earlier:
        interventions: [{date: 2021-02-02, advance_days: 14}]
