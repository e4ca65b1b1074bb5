name: qubatul2022
title: Education, treatment and psychological support
citation: >-
  Qubatul A, Widodo A, Habibah U (2022). Optimal control on smoking behavior spreading model
  with education, treatment, and psychological support.
horizon: 50
assumptions:
  - The paper gives no R0. Ours counts light, heavy and temporarily quitting smokers as infected.
  - The paper calls its values arbitrary and names no units. We read the states as shares of a population.

parameters:  # Table 1, and the table of J for the cost weights
  A: {value: 0.0004, meaning: birth rate, unit: share per unit time, range: [0, .inf]}
  mu: {value: 0.003, label: μ, meaning: death rate, unit: per unit time, range: [0, .inf]}
  alpha: {value: 0.05, label: α, meaning: relapse rate of temporary quitters, unit: per unit time, range: [0, .inf]}
  beta1: {value: 0.04, label: β₁, meaning: rate of taking up smoking without education, unit: per unit time, range: [0, .inf]}
  beta2: {value: 0.02, label: β₂, meaning: rate of taking up smoking after education, unit: per unit time, range: [0, .inf]}
  beta3: {value: 0.01, label: β₃, meaning: rate of becoming a heavy smoker, unit: per unit time, range: [0, .inf]}
  gamma: {value: 0.02, label: γ, meaning: quitting rate of heavy smokers, unit: per unit time, range: [0, .inf]}
  sigma: {value: 0.5, label: σ, meaning: share of quitters who quit for good, range: [0, 1]}
  c1: {value: 0.5, label: c₁, meaning: cost weight of education, unit: cost per unit time, range: [0, .inf]}
  c2: {value: 0.5, label: c₂, meaning: cost weight of treatment, unit: cost per unit time, range: [0, .inf]}
  c3: {value: 0.5, label: c₃, meaning: cost weight of psychological support, unit: cost per unit time, range: [0, .inf]}

initial:  # section 3.5
  P1: {value: 0.1, label: P₁, meaning: uneducated potential smokers, unit: share}
  P2: {value: 0.5, label: P₂, meaning: educated potential smokers, unit: share}
  L: {value: 0.15, meaning: light smokers, unit: share}
  S: {value: 0.1, meaning: heavy smokers, unit: share}
  Qt: {value: 0.05, meaning: temporary quitters, unit: share}
  Qp: {value: 0.07, meaning: permanent quitters, unit: share}

equations:  # system (1)
  P1: A - mu*P1 - beta1*P1*L - u*P1
  P2: u*P1 - beta2*P2*L - mu*P2
  L: (beta1*P1 + beta2*P2)*L - beta3*L*S - mu*L
  S: beta3*L*S + alpha*Qt - (mu + gamma + v)*S
  Qt: gamma*(1 - sigma)*S - (mu + alpha + w)*Qt
  Qp: sigma*gamma*S + v*S + w*Qt - mu*Qp

controls:
  u: {bounds: [0, 1], meaning: education, unit: per unit time}
  v: {bounds: [0, 1], meaning: treatment, unit: per unit time}
  w: {bounds: [0, 1], meaning: psychological support, unit: per unit time}

objective:  # equation (2)
  burden: L + S
  spending: (c1*u^2 + c2*v^2 + c3*w^2)/2

smokers: L + S

strategies:
  A: {controls: [u], meaning: education}
  B: {controls: [u, v], meaning: education and treatment}
  C: {controls: [u, w], meaning: education and support}
  D: {controls: [u, v, w], meaning: "education, treatment and support"}

reproduction:
  infected: [L, S, Qt]
  new_cases: {L: (beta1*P1 + beta2*P2)*L}
  free_state: {P1: A/mu}
