name: pang2019
title: Media coverage and cessation treatment
citation: >-
  Pang L, Liu S, Zhang X, Tian T (2019). The cost-effectiveness analysis and optimal strategy
  of the tobacco control. Computational and Mathematical Methods in Medicine, 2019.
time_unit: days
horizon: 7300
assumptions:
  - >-
    The paper counts cases averted from the starting state, and we from the run without control.
    The two agree at the nominal values, where the start is an equilibrium.
  - The starting state stays at the paper's printed equilibrium when parameters vary.

parameters:  # Table 1, and section 5 for b1 and the costs
  mu: {value: 4e-5, label: μ, meaning: natural death rate, unit: per day, range: [0, .inf]}
  Lambda: {value: 6000, label: Λ, meaning: recruitment of potential smokers, unit: people per day, range: [0, .inf]}
  beta: {value: 1.3177e-11, label: β, meaning: effective contact rate, unit: per person per day, range: [0, .inf]}
  omega: {value: 0.03, label: ω, meaning: rate at which occasional smokers become smokers, unit: per day, range: [0, .inf]}
  gamma: {value: 2.74e-4, label: γ, meaning: quitting rate of smokers, unit: per day, range: [0, .inf]}
  delta: {value: 0.2, label: δ, meaning: share of quitters who quit only for a time, range: [0, 1]}
  alpha: {value: 0.0014, label: α, meaning: relapse rate of temporary quitters, unit: per day, range: [0, .inf]}
  tau: {value: 3.42e-4, label: τ, meaning: rate at which occasional smokers fall ill, unit: per day, range: [0, .inf]}
  xi: {value: 3, label: ξ, meaning: risk of illness of smokers relative to occasional smokers, range: [1, .inf]}
  eta: {value: 2.74e-4, label: η, meaning: rate at which permanent quitters fall ill, unit: per day, range: [0, .inf]}
  theta: {value: 6, label: θ, meaning: risk of illness of temporary relative to permanent quitters, range: [1, .inf]}
  d: {value: 1.37e-4, meaning: death rate from illness caused by smoking, unit: per day, range: [0, .inf]}
  b1: {value: 0.8, label: b₁, meaning: share of uptake that full media coverage prevents, range: [0, 1]}
  eps0: {value: 1, label: ε₀, meaning: cost of an occasional smoker, unit: cost per person per day, range: [0, .inf]}
  eps1: {value: 1, label: ε₁, meaning: cost of a smoker, unit: cost per person per day, range: [0, .inf]}
  eps2: {value: 1, label: ε₂, meaning: cost of a patient, unit: cost per person per day, range: [0, .inf]}
  eps3: {value: 36, label: ε₃, meaning: cost weight of media coverage, unit: cost per day, range: [0, .inf]}
  eps4: {value: 36, label: ε₄, meaning: cost weight of cessation treatment, unit: cost per day, range: [0, .inf]}

initial:  # section 5: the smoking-present equilibrium, as printed
  P: {value: 1.011e8, meaning: potential smokers, unit: people}
  L: {value: 6.4411e4, meaning: occasional smokers, unit: people}
  S: {value: 1.4693e6, meaning: smokers, unit: people}
  Qt: {value: 2.6111e4, meaning: temporary quitters, unit: people}
  Qp: {value: 1.0258e6, meaning: permanent quitters, unit: people}
  C: {value: 1.0472e7, meaning: patients, unit: people}

equations:  # system (35)
  P: Lambda - mu*P - beta*(1 - b1*u1)*S*P
  L: beta*(1 - b1*u1)*S*P - (mu + omega*(1 - u1) + tau)*L
  S: omega*(1 - u1)*L + alpha*(1 - u1)*Qt - (mu + gamma*(1 + u2) + tau*xi)*S
  Qt: gamma*(1 + u2)*delta*S - (mu + alpha*(1 - u1) + eta*theta)*Qt
  Qp: gamma*(1 + u2)*(1 - delta)*S - (mu + eta)*Qp
  C: tau*L + tau*xi*S + eta*theta*Qt + eta*Qp - (mu + d)*C

controls:
  u1: {bounds: [0, 1], label: u₁, meaning: media coverage}
  u2: {bounds: [0, 4], label: u₂, meaning: cessation treatment}

objective:  # equation (36)
  burden: eps0*L + eps1*S + eps2*C
  spending: (eps3*u1^2 + eps4*u2^2)/2

smokers: L + S
cases: (eps0*L + eps1*S + eps2*C)/(eps0 + eps1 + eps2)  # the weights of equation (52)

strategies:
  a: {controls: [u1, u2], meaning: media coverage and treatment}
  b: {controls: [u1], meaning: media coverage}
  c: {controls: [u2], meaning: cessation treatment}

reproduction:
  infected: [L, S, Qt]
  new_cases: {L: beta*(1 - b1*u1)*S*P}
  free_state: {P: Lambda/mu}
