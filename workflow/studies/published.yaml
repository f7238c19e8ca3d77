# Published analyses, with their authors' settings. docs/published.md sets their figures beside ours.

analyses:
  markowsky-growth:         # Markowsky 2020: growth ratios of the United States
    source: nyt
    regions: [United States]
    start: 2020-10-08
    end: 2020-11-20
    repair: false
    removal_rate: 0.07
    models: []

  marreddi-sir:             # Marreddi and Tripathi 2020: I(t) set against daily new cases
    <<: &georgia
      source: jhu-states
      regions: [Georgia]
      start: 2020-03-03
      end: 2020-06-18
      smoothing_days: 1
      repair: false
    models: [sir]
    fit_to: infectious
    loss: squares
    parameters:
      initial_infectious: 2
      infectious_days: {}

  marreddi-hill:            # the same authors: an SEIR whose R decays along a Hill curve
    <<: *georgia
    models: [seir-hill]
    fit_to: cumulative
    loss: log-squares
    parameters: {initial_infectious: 2, initial_exposed: 0, death_delay_days: 0}

  toyokeizai-rt:            # Toyo Keizai's own Rt is our weekly-ratio with g = 5
    source: toyokeizai
    regions: [Japan]
    repair: false
    serial_interval: {mean: 5, sd: 2.3}
    models: []

  boarding-school:
    source: csv
    file: ../../data/example/boarding-school.csv
    credit: British Medical Journal, 1978
    counts: active
    population: 763
    disease: influenza
    smoothing_days: 1
    models: [sir]
    loss: squares
    parameters:
      initial_infectious: 1
      infectious_days: {}
    forecast_weeks: 0

scenarios:
  marreddi-forward:
    title: Marreddi and Tripathi's SIR for Georgia, run forward
    model: sir
    population: 10617423
    start: 2020-03-03
    days: 250
    parameters: {beta: 6.944192705, gamma: 6.856966061}
    initial: {I: 2}
