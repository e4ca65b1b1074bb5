name: zaman2011
title: Education and treatment campaigns against smoking
citation: >-
  Zaman G (2011). Optimal campaign in the smoking dynamics.
  Computational and Mathematical Methods in Medicine, 2011.
time_unit: days
horizon: 30
assumptions:
  - The paper gives no upper bounds for the controls; we take 1 for both.
  - The paper runs both controls together. Education alone and treatment alone are our additions.
  - >-
    Births are below deaths, so the only smoking-free equilibrium is extinction.
    We take R0 at the starting population of 281; the paper's own threshold is the output K.

parameters:  # Table 1
  b: {value: 0.00091, meaning: birth rate, unit: per day, range: [0, .inf]}
  mu: {value: 0.0031, label: μ, meaning: natural death rate, unit: per day, range: [0, .inf]}
  gamma: {value: 0.0013, label: γ, meaning: quitting rate of persistent smokers, unit: per day, range: [0, .inf]}
  rho: {value: 0.0031, label: ρ, meaning: rate at which quitters become potential smokers, unit: per day, range: [0, .inf]}
  beta1: {value: 0.00014, label: β₁, meaning: rate of taking up smoking, unit: per person per day, range: [0, .inf]}
  beta2: {value: 0.0024, label: β₂, meaning: rate of becoming a persistent smoker, unit: per person per day, range: [0, .inf]}
  d1: {value: 0.00034, label: d₁, meaning: added death rate of potential smokers, unit: per day, range: [0, .inf]}
  d2: {value: 0.00045, label: d₂, meaning: added death rate of light smokers, unit: per day, range: [0, .inf]}
  d3: {value: 0.0054, label: d₃, meaning: added death rate of persistent smokers, unit: per day, range: [0, .inf]}
  d4: {value: 0.00061, label: d₄, meaning: added death rate of quitters, unit: per day, range: [0, .inf]}
  alpha1: {value: 0.091, label: α₁, meaning: cost of a light smoker, unit: cost per person per day, range: [0, .inf]}
  alpha2: {value: 0.001, label: α₂, meaning: cost of a persistent smoker, unit: cost per person per day, range: [0, .inf]}
  xi1: {value: 0.02, label: ξ₁, meaning: cost weight of education, unit: cost per day, range: [0, .inf]}
  xi2: {value: 0.10, label: ξ₂, meaning: cost weight of treatment, unit: cost per day, range: [0, .inf]}

definitions:
  N: P + L + S + Q

initial:  # section 3
  P: {value: 153, meaning: potential smokers, unit: people}
  L: {value: 40, meaning: light smokers, unit: people}
  S: {value: 79, meaning: persistent smokers, unit: people}
  Q: {value: 9, meaning: quitters, unit: people}

equations:  # system (8)
  P: b*N - beta1*L*P - (d1 + mu)*P + rho*Q
  L: beta1*L*P - beta2*L*S - (d2 + mu + u1)*L
  S: beta2*L*S - (gamma + d3 + mu + u2)*S
  Q: (gamma + u2)*S + u1*L - (d4 + mu + rho)*Q

controls:
  u1: {bounds: [0, 1], label: u₁, meaning: education, unit: per day, assumed: true}
  u2: {bounds: [0, 1], label: u₂, meaning: treatment, unit: per day, assumed: true}

objective:  # equation (7)
  burden: alpha1*L + alpha2*S
  spending: (xi1*u1^2 + xi2*u2^2)/2

smokers: L + S

strategies:
  education: [u1]
  treatment: [u2]
  combined: [u1, u2]

reproduction:
  infected: [L, S]
  new_cases: {L: beta1*L*P}
  free_state: {P: 281}

outputs:
  K:  # below equation (4), with the factors of S* in (4); the text has ρ for μ, and the two are equal in Table 1
    value: b*beta1*beta2*N / ((d2 + mu)*(beta1*(gamma + d3 + mu) + beta2*(d1 + mu)))
    meaning: the paper's smoking generation number, at the starting population
