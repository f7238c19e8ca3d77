# Classic models and what-if runs. No network is needed; docs/scenarios.md explains the keys.

scenarios:
  markowsky-sir:            # Markowsky 2020: daily steps on shares of the population
    <<: &markowsky
      model: sir
      method: euler
      step: 1
      days: 730
      population: 1
      initial: {I: 1e-7}
    title: "Markowsky: ten times the first cases only bring the peak forward"
    parameters: {a: 0.333333333333, b: 0.025, c: 20}
    variants:
      one in ten million: {}
      one in a million: {initial: {I: 1e-6}}

  markowsky-lockdown:
    <<: *markowsky
    title: "Markowsky: lockdown, delay and reopening"
    parameters: &normal {a: 0.0714285714286, b: 0.025, c: 20}
    variants:
      normal: {}
      lockdown throughout:
        parameters: &lockdown {a: 0.142857142857, b: 0.01, c: 5}
      lockdown from day 30:
        interventions: [{day: 30, set: *lockdown}]
      lockdown from day 50:
        interventions: [{day: 50, set: *lockdown}]
      reopening on day 60:
        interventions: [{day: 30, set: *lockdown}, {day: 60, set: *normal}]

  gotwals-quarantine:       # Gotwals 2020: births, waning immunity, deaths and quarantine
    title: "Gotwals: quarantine flattens the curve"
    model: sir-quarantine
    method: rk4
    step: 0.125
    days: 100
    initial: {S: 990, I: 10}
    sweep: {quarantine: [0, 0.05, 0.1, 0.2, 0.25]}

  matrix:                   # Mizgerd, Enis, Patel and Bonat 2020
    title: A linear model runs out of susceptibles, and goes on below zero
    model: matrix
    matrix: [[0.9, -0.1, 0], [0.1, 0.9, 0], [0, 0.2, 1]]
    initial: {S: 100, I: 10, R: 0}
    days: 40

  two-groups:               # the same authors
    title: Educated and uneducated people
    model: two-group
    method: euler
    population: 1000000
    parameters: {k_u: 0.4, k_e: 0.1, j: 0.01, m: 0.1}
    initial: {I_u: 1}

  one-group:
    title: One group is the discrete SIR
    model: groups
    method: euler
    days: 200
    parameters: {infectious_days: 10}
    groups: {names: [everyone], population: [1000000], infectious: [1], interaction: [[0.4]]}

  age-groups:               # the numbers are illustrative
    title: Three age groups, and less contact between them from day 30
    model: groups
    days: 250
    parameters: {infectious_days: 6}
    groups:
      names: [children, adults, elderly]
      population: [200000, 600000, 200000]
      infectious: [0, 10, 0]
      interaction: [[1.2, 0.3, 0.1], [0.3, 0.5, 0.15], [0.1, 0.15, 0.4]]
      fatality: [0.0001, 0.003, 0.05]
    interventions: [{day: 30, set: {coupling: 0.3}}]

  coupled-regions:          # Turnbull 2021: repeated waves that no single SIR gives
    title: Weakly coupled regions give repeated waves
    model: groups
    days: 300
    parameters: {infectious_days: 5}
    groups:
      names: [north, middle, south]
      population: [1000000, 1000000, 1000000]
      infectious: [10, 0, 0]
      interaction: [[1.2, 0, 0], [0, 1.2, 0], [0, 0, 1.2]]
      movement: [[0, 1e-8, 0], [1e-8, 0, 1e-8], [0, 1e-8, 0]]

  doubling:                 # Turnbull 2021: alpha is ln(2) / 7
    title: Cases that double every week
    model: exponential
    days: 70
    parameters: {alpha: 0.099021025794, A: 1}

  chance:
    title: From one case, half of the outbreaks with R0 = 2 die out
    model: sir
    method: stochastic
    runs: 2000
    days: 200
    population: 20000
    parameters: {R0: 2, infectious_days: 5}

  timing:
    title: The day and the strength of a 60-day measure
    model: seir
    population: 1000000
    days: 400
    parameters: {R0: 2.5, initial_infectious: 10}
    interventions: [{day: 40, days: 60, scale: {transmission: 0.5}}]
    sweep: {day: [30, 45, 60, 75], scale: [0.3, 0.6]}

  vaccination:
    title: Vaccinating a share of the susceptible each day
    model: sirv
    population: 1000000
    days: 300
    parameters: {R0: 2.5, infectious_days: 8, initial_infectious: 10}
    sweep: {uptake: [0, 0.0025, 0.005, 0.01, 0.02]}

custom_models:
  sirv:
    compartments: [S, V, I, R]
    parameters: {uptake: 0, efficacy: 0.9}
    flows:
      - {from: S, to: I, rate: R0 / infectious_days * S * I / N}
      - {from: V, to: I, rate: (1 - efficacy) * R0 / infectious_days * V * I / N}
      - {from: S, to: V, rate: uptake * S}
      - {from: I, to: R, rate: I / infectious_days}
