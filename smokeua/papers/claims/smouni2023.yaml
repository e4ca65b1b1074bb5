scenarios:
  # Section 4.4 varies the starting values without stating them. We take those of Table 1, and two others.
  smoking-free: &free
    label: the start of Table 1
    horizon: 300
    parameters: &rates
      {beta: 0.03, alpha: 0.01, alpha_1: 0.02, alpha_2: 0.02, gamma1: 0.05, gamma2: 0.05, delta_1: 0.07, delta_2: 0.07,
       lambda1: 0.5, lambda2: 0.5, lambda3: 0.7, theta_1: 0.05, theta_2: 0.05}
  "smoking-free, few": &few
    <<: *free
    label: few smokers at the start
    initial: {P: 15500, A: 1000, D: 300, S_1: 100, S_2: 100, Cpv: 100, Cpb: 100, H: 100, R: 200}
  "smoking-free, many": &many
    <<: *free
    label: many smokers at the start
    initial: {P: 1000, A: 10000, D: 2500, S_1: 1500, S_2: 1500, Cpv: 250, Cpb: 250, H: 250, R: 250}
  smoking-present: {<<: *free, parameters: &higher {<<: *rates, beta: 0.09, alpha: 0.02}}
  "smoking-present, few": {<<: *few, parameters: *higher}
  "smoking-present, many": {<<: *many, parameters: *higher}
  Table 1: {}
  section 4.4.1: {parameters: *rates}
  section 4.4.2: {parameters: *higher}

claims:
  - {place: Section 4.3, claim: index of R0 to β, index: beta, printed: "= 1"}
  - {place: Section 4.4.1, claim: R0, scenario: smoking-free, value: R0, printed: "0.7143"}
  - {place: Section 4.4.1, claim: potential smokers at equilibrium, scenario: smoking-free, equilibrium: P, printed: "~ 3700", reason: zero}
  - {place: Section 4.4.1, claim: all other states at equilibrium, scenario: smoking-free, equilibrium: A + D + S_1 + S_2 + Cpv + Cpb + H + R, printed: "= 0"}
  - {place: Section 4.4.2, claim: R0, scenario: smoking-present, value: R0, printed: "1.9286"}
  - {place: Section 4.4.2, claim: potential smokers at equilibrium, scenario: smoking-present, equilibrium: P, printed: "~ 1900", reason: zero}
  - {place: Section 4.4.2, claim: moderate smokers at equilibrium, scenario: smoking-present, equilibrium: A, printed: "~ 7200"}
  - {place: Section 4.4.2, claim: heavy smokers at equilibrium, scenario: smoking-present, equilibrium: D, printed: "~ 1050"}
  - {place: Section 4.4.2, claim: smokers with disease 1 at equilibrium, scenario: smoking-present, equilibrium: S_1, printed: "~ 800", reason: plot}
  - {place: Section 4.4.2, claim: smokers with disease 2 at equilibrium, scenario: smoking-present, equilibrium: S_2, printed: "~ 800", reason: plot}
  - {place: Section 4.4.2, claim: in private centres at equilibrium, scenario: smoking-present, equilibrium: Cpv, printed: "~ 100"}
  - {place: Section 4.4.2, claim: in public centres at equilibrium, scenario: smoking-present, equilibrium: Cpb, printed: "~ 100"}
  - {place: Section 4.4.2, claim: in hospital at equilibrium, scenario: smoking-present, equilibrium: H, printed: "~ 100", reason: plot}
  - {place: Section 4.4.2, claim: quitters at equilibrium, scenario: smoking-present, equilibrium: R, printed: "~ 4300", reason: plot}
  - {place: Section 6, claim: heavy smokers at the end, final: D, printed: "39.8222", reason: table}
  - {place: Section 6, claim: heavy smokers at the end, scenario: A, final: D, printed: "~ 2.7126", reason: weights}
  - {place: Section 6, claim: in private centres at the end, final: Cpv, printed: "53.7600", reason: table}
  - {place: Section 6, claim: in private centres at the end, scenario: A, final: Cpv, printed: "488.2629", reason: weights}
  - {place: Section 6, claim: in public centres at the end, scenario: A, final: Cpb, printed: "488.2625", reason: weights}
  - {place: Section 6, claim: smokers with disease 1 at the end, final: S_1, printed: "83.68572", reason: table}
  - {place: Section 6, claim: smokers with disease 1 at the end, scenario: B, final: S_1, printed: "45.5111", reason: weights}
  - {place: Section 6, claim: smokers with disease 2 at the end, final: S_2, printed: "69.73809", reason: table}
  - {place: Section 6, claim: smokers with disease 2 at the end, scenario: B, final: S_2, printed: "45.5111", reason: weights}
  - {place: Section 6, claim: quitters at the end, final: R, printed: "~ 9000", reason: horizon}
  - {place: Section 6, claim: quitters at the end, scenario: C, final: R, printed: "~ 11300", reason: weights}
  - {place: Section 6, claim: moderate smokers at the end, final: A, rising: [A, none], reason: return}
  - {place: Section 6, claim: heavy smokers at the end, final: D, rising: [A, none]}
  - {place: Section 6, claim: smokers with a disease at the end, final: S_1 + S_2, rising: [B, none]}
  - {place: Section 6, claim: in hospital at the end, final: H, rising: [none, C]}
  - {place: Section 6, claim: quitters at the end, final: R, rising: [none, C]}

reasons:
  zero: >-
    A last zero appears to be missing. The paper's own formulas, Λ/μ and Λ/(μ·R0), give 37,500 and 19,444.
  plot: >-
    The paper gives these as approximate readings of its figures. Ours are the equilibrium of its equations, and its
    formula for Sₖ* in Theorem 3 gives our value too.
  table: >-
    No horizon gives these values with Table 1: without control, each of these states stays at more than five times the
    printed value. The paper's figures may rest on other parameter values.
  weights: >-
    The paper gives neither the horizon nor the cost weights, so these rest on our assumptions. Its values without
    control, which need no weights, differ from ours as well.
  horizon: The paper does not give the horizon, and ours is an assumption.
  return: >-
    In system (3), u does not act on moderate smokers. It returns some heavy smokers to the potential smokers, from
    where they take up smoking again, so in the long run moderate smokers rise and potential smokers hardly change.

notes:
  - Section 6 rests on our horizon and weights, so a number there that agrees may do so by chance.
  - Section 4.3 finds R0 most sensitive to β. By the paper's own formulas the index to μ is larger in size, and negative.
  - The adjoint equations of Theorem 7 are +∂H/∂x, where the minimum principle has −∂H/∂x. Its control laws equal ours.
  - In Theorem 3, the formulas for Cpv* and Cpb* lack a factor α.

figures:
  smoking_free:
    title: The smoking-free scenario
    caption: &starts >-
      Runs from three starts of our choice approach one equilibrium (dotted), as in the paper's section 4.4. This
      illustrates global stability and does not prove it.
    scenarios: [smoking-free, "smoking-free, few", "smoking-free, many"]
    paths: &states
      potential smokers P: P
      moderate smokers A: A
      heavy smokers D: D
      with a disease S₁ + S₂: S_1 + S_2
      in centres or hospital: Cpv + Cpb + H
      permanent quitters R: R
    equilibrium: true
  smoking_present:
    title: The smoking-present scenario
    caption: *starts
    scenarios: [smoking-present, "smoking-present, few", "smoking-present, many"]
    paths: *states
    equilibrium: true
  indices:
    title: Normalised indices of R0
    caption: The change in R0, in per cent, for a rise of 1% in each parameter, as in the paper's section 4.3.
    scenarios: [Table 1, section 4.4.1, section 4.4.2]
    indices: [beta, Lambda, N, mu, alpha, alpha_1, alpha_2]
