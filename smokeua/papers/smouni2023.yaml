name: smouni2023
title: Awareness and treatment with n diseases of smoking
citation: >-
  Smouni I, Labzai A, Khajji B, Belam M, Tidli Y (2023). Mathematical modeling, analysis, and optimal control of
  the n+7 compartment smoking epidemic model. Communications in Mathematical Biology and Neuroscience, 2023:116.
  doi:10.28919/cmbn/8202
horizon: 100
assumptions:
  - The paper gives neither the horizon nor the cost weights. We take T = 100, B₁ = B₂ = 1 and B₃ = Cₖ = 500.
  - The paper integrates the running cost to T − 1, and we to T.
  - N stays at the paper's 17,500, although its starting values sum to 24,500.
  - The paper has values for two diseases. Any further disease takes those of the second.

sizes: {n: 2}  # the number of diseases
indices: {k: n}

parameters:  # Table 1
  Lambda: {value: 1500, label: Λ, meaning: recruitment of potential smokers, unit: people per unit time, range: [0, .inf]}
  N: {value: 17500, meaning: population size in the contact term, unit: people, range: [0, .inf]}
  mu: {value: 0.04, label: μ, meaning: natural death rate, unit: per unit time, range: [0, .inf]}
  beta: {value: 0.3, label: β, meaning: effective contact rate, unit: per unit time, range: [0, .inf]}
  alpha: {value: 0.06, label: α, meaning: rate of becoming a heavy smoker without disease, unit: per unit time, range: [0, .inf]}
  alpha_k: {value: 0.05, label: "α{k}", meaning: "rate of becoming a heavy smoker with disease {k}", unit: per unit time, range: [0, .inf], assumed: true}
  gamma1: {value: 0.45, label: γ₁, meaning: rate of entering a private treatment centre, unit: per unit time, range: [0, .inf]}
  gamma2: {value: 0.45, label: γ₂, meaning: rate of entering a public treatment centre, unit: per unit time, range: [0, .inf]}
  lambda1: {value: 0.2, label: λ₁, meaning: quitting rate in private centres, unit: per unit time, range: [0, .inf]}
  lambda2: {value: 0.4, label: λ₂, meaning: quitting rate in public centres, unit: per unit time, range: [0, .inf]}
  lambda3: {value: 0.04, label: λ₃, meaning: quitting rate in hospital, unit: per unit time, range: [0, .inf]}
  theta_k: {value: 0.2, label: "θ{k}", meaning: "rate of entering hospital with disease {k}", unit: per unit time, range: [0, .inf], assumed: true}
  delta_k: {value: 0.05, label: "δ{k}", meaning: "death rate from disease {k}", unit: per unit time, range: [0, .inf], assumed: true}
  epsilon: {value: 0.5, label: ε, meaning: rate at which full awareness moves heavy smokers, unit: per unit time, range: [0, .inf]}
  B1: {value: 1, label: B₁, meaning: cost of a heavy smoker, unit: cost per person per unit time, range: [0, .inf], assumed: true}
  B2: {value: 1, label: B₂, meaning: cost of a heavy smoker with a disease, unit: cost per person per unit time, range: [0, .inf], assumed: true}
  B3: {value: 500, label: B₃, meaning: cost weight of awareness, unit: cost per unit time, range: [0, .inf], assumed: true}
  C_k: {value: 500, label: "C{k}", meaning: "cost weight of treating disease {k}", unit: cost per unit time, range: [0, .inf], assumed: true}
  # The first two diseases are the paper's.
  alpha_1: {value: 0.06, assumed: false}
  alpha_2: {assumed: false}
  theta_1: {assumed: false}
  theta_2: {assumed: false}
  delta_1: {assumed: false}
  delta_2: {assumed: false}

initial:  # Table 1
  P: {value: 8000, meaning: potential smokers, unit: people}
  A: {value: 7000, meaning: moderate smokers, unit: people}
  D: {value: 1500, meaning: heavy smokers, unit: people}
  S_k: {value: 1000, label: "S{k}", meaning: "smokers with disease {k}", unit: people, assumed: true}
  Cpv: {value: 2000, meaning: in private centres, unit: people}
  Cpb: {value: 2000, meaning: in public centres, unit: people}
  H: {value: 1000, meaning: in hospital, unit: people}
  R: {value: 1000, meaning: permanent quitters, unit: people}
  S_1: {assumed: false}
  S_2: {assumed: false}

equations:  # system (3)
  P: Lambda - beta*P*A/N - mu*P + epsilon/3*u*D
  A: beta*P*A/N - (sum(alpha_k) + alpha + mu)*A
  D: alpha*A - (gamma1 + gamma2 + mu + epsilon*u)*D
  S_k: alpha_k*A - (theta_k + mu + delta_k + v_k)*S_k
  Cpv: gamma1*D - (lambda1 + mu)*Cpv + epsilon/3*u*D
  Cpb: gamma2*D - (lambda2 + mu)*Cpb + epsilon/3*u*D
  H: sum((theta_k + v_k)*S_k) - (lambda3 + mu)*H
  R: lambda1*Cpv + lambda2*Cpb + lambda3*H - mu*R

controls:
  u: {bounds: [0, 1], meaning: awareness}
  v_k: {bounds: [0, 1], label: "v{k}", meaning: "treatment of disease {k}", unit: per unit time}

objective:  # section 5
  burden: B1*D + B2*sum(S_k)
  spending: (B3*u^2 + sum(C_k*v_k^2))/2
  terminal: B1*D + B2*sum(S_k)

smokers: A + D + sum(S_k)

strategies:
  A: {controls: [u], meaning: awareness}
  B: {controls: [v_k], meaning: treatment of the diseases}
  C: {controls: [u, v_k], meaning: awareness and treatment}

reproduction:
  infected: [A, D, S_k]
  new_cases: {A: beta*P*A/N}
  free_state: {P: Lambda/mu}
