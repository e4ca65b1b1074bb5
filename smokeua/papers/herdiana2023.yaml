name: herdiana2023
title: Cessation programmes for beginners and for smokers
citation: >-
  Herdiana R, Tjahjana H, Henindya A, Latif NSA (2023). Optimal control of smoking cessation programs
  for two subclasses of smoker. Journal of Mathematics and Computer Science, 31(1). doi:10.22436/jmcs.031.01.04
time_unit: days
horizon: 30
assumptions:
  - The text gives a horizon of 30,000 days, but the paper's end values are close to those of 30 days, which we use.
  - The paper optimises both controls together, and runs each alone only at a constant level.
  - r₂ is 0.4 in the paper's table and 0.5 in its text; we follow the table.

parameters:  # Table 1, and case 1 of section 5 for phi and theta
  Lambda: {value: 0.25, label: Λ, meaning: recruitment of potential smokers, unit: people per day, range: [0, .inf]}
  mu: {value: 4e-5, label: μ, meaning: natural death rate, unit: per day, range: [0, .inf]}
  alpha: {value: 0.00014, label: α, meaning: rate of taking up smoking from beginners, unit: per person per day, range: [0, .inf]}
  beta: {value: 8e-4, label: β, meaning: rate of taking up smoking from smokers, unit: per person per day, range: [0, .inf]}
  delta: {value: 0.0024, label: δ, meaning: rate at which beginners become smokers, unit: per person per day, range: [0, .inf]}
  sigma: {value: 0.0031, label: σ, meaning: rate at which beginners stop by themselves, unit: per day, range: [0, .inf]}
  r1: {value: 0.2, label: r₁, meaning: rate at which beginners enter treatment, unit: per day, range: [0, .inf]}
  r2: {value: 0.4, label: r₂, meaning: rate at which smokers enter treatment, unit: per day, range: [0, .inf]}
  phi: {value: 0.2, label: φ, meaning: share of treated beginners who become potential smokers again, range: [0, 1]}
  theta: {value: 0.4, label: θ, meaning: share of treated smokers who become potential smokers again, range: [0, 1]}
  w_BT: {value: 0.091, label: ω_BT, meaning: cost weight of treated beginners, unit: cost per person² per day, range: [0, .inf]}
  w_ST: {value: 0.001, label: ω_ST, meaning: cost weight of treated smokers, unit: cost per person² per day, range: [0, .inf]}
  w_v1: {value: 0.02, label: ω_v₁, meaning: cost weight of education, unit: cost per day, range: [0, .inf]}
  w_v2: {value: 0.1, label: ω_v₂, meaning: cost weight of therapy, unit: cost per day, range: [0, .inf]}

initial:  # section 5
  P: {value: 5000, meaning: potential smokers, unit: people}
  BU: {value: 60, meaning: untreated beginners, unit: people}
  BT: {value: 60, meaning: treated beginners, unit: people}
  SU: {value: 800, meaning: untreated smokers, unit: people}
  ST: {value: 280, meaning: treated smokers, unit: people}
  Q: {value: 50, meaning: quitters, unit: people}

equations:  # (2.1) to (2.6)
  P: Lambda - (alpha*BU + beta*SU)*P - mu*P + sigma*BU + phi*v1*BT + theta*v2*ST
  BU: (alpha*BU + beta*SU)*P - delta*BU*SU - (sigma + r1 + mu)*BU
  BT: r1*BU - (v1 + mu)*BT
  SU: delta*BU*SU - (r2 + mu)*SU
  ST: r2*SU - (v2 + mu)*ST
  Q: (1 - phi)*v1*BT + (1 - theta)*v2*ST - mu*Q

controls:
  v1: {bounds: [0, 1], label: v₁, meaning: education, unit: per day}
  v2: {bounds: [0, 1], label: v₂, meaning: nicotine therapy, unit: per day}

objective:  # equation (4.2)
  burden: w_BT*BT^2 + w_ST*ST^2
  spending: w_v1*v1^2 + w_v2*v2^2

smokers: BU + BT + SU + ST

strategies:
  education: [v1]
  therapy: [v2]
  combined: [v1, v2]

reproduction:
  infected: [BU, SU]
  new_cases: {BU: (alpha*BU + beta*SU)*P}
  free_state: {P: Lambda/mu}
