# Malaria in a town: the Ross-Macdonald model of people and mosquitoes, with three things to spend on.
# Only name, horizon, parameters, initial and equations are required. `smokeua check model.yaml` validates this file.

name: malaria
title: Bed nets, spraying and treatment against malaria
noun: infected people  # the report's word for what `smokers` counts
time_unit: days
horizon: 365
assumptions:
  - The numbers are illustrative, and describe no real place.
  - People gain no immunity, and an infected mosquito is infectious at once.

parameters:  # `name: value` is enough. The long form labels the figures, and `range` keeps samples valid.
  a: {value: 0.2, meaning: bites on people by one mosquito, unit: per day, range: [0, .inf]}
  b: {value: 0.1, meaning: chance that an infectious bite infects a person, range: [0, 1]}
  c: {value: 0.2, meaning: chance that biting an infected person infects a mosquito, range: [0, 1]}
  r: {value: 0.02, meaning: recovery rate without treatment, unit: per day, range: [0, .inf]}
  g: {value: 0.1, meaning: death rate of mosquitoes, unit: per day, range: [0, .inf]}
  m: {value: 6, meaning: mosquitoes per person without spraying, range: [0, .inf]}
  e: {value: 0.5, meaning: share of bites that a net prevents, range: [0, 1]}
  N: {value: 10000, meaning: population, unit: people, range: [1, .inf]}
  k_ill: {value: 0.1, label: k ill, meaning: cost of illness, unit: dollars per person per day, range: [0, .inf]}
  k_nets: {value: 600, label: k nets, meaning: cost of nets for all, unit: dollars per day, range: [0, .inf]}
  k_spray: {value: 900, label: k spray, meaning: cost of spraying every house, unit: dollars per day, range: [0, .inf]}
  k_treat: {value: 1200, label: k treat, meaning: cost of treating all who fall ill, unit: dollars per day, range: [0, .inf]}

definitions:  # each may use those above it
  biting: a*(1 - e*nets)
  death: g*(1 + spray)
  infections: biting*b*Im*(N - Ih)/N
  mosquito_infections: biting*c*Sm*Ih/N

initial:  # a number, or an expression in the parameters
  Ih: {value: 0.3*N, meaning: infected people, unit: people}
  Sm: {value: 0.9*m*N, meaning: uninfected mosquitoes, unit: mosquitoes}
  Im: {value: 0.1*m*N, meaning: infected mosquitoes, unit: mosquitoes}

equations:  # each state's rate of change; time is t
  Ih: infections - r*(1 + treat)*Ih
  Sm: g*m*N - mosquito_infections - death*Sm
  Im: mosquito_infections - death*Im

controls:  # the solver finds the best schedule for each, within its bounds
  nets: {bounds: [0, 1], meaning: share of people under a net}
  spray: {bounds: [0, 1], meaning: share of houses sprayed}
  treat: {bounds: [0, 1], meaning: share of infections treated}

objective:  # what to minimise: the integral of burden + spending
  burden: k_ill*Ih
  spending: k_nets*nets^2 + k_spray*spray^2 + k_treat*treat^2  # the last households cost the most to reach
discount: 0.03/365

smokers: Ih        # the count to follow over time
cases: infections  # what a strategy averts

strategies:  # the controls that each may use; `none` is always added
  nets: [nets]
  spraying: [spray]
  treatment: [treat]
  combined: [nets, spray, treat]

reproduction:  # R0 is derived from this
  infected: [Ih, Im]
  new_cases: {Ih: infections, Im: mosquito_infections}
  free_state: {Sm: m*N}
