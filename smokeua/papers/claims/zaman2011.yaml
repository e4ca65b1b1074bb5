scenarios:
  three years: {horizon: 1095}

claims:
  - {place: Section 3, claim: light smokers at the end, final: L, printed: "39.3", reason: equations}
  - {place: Section 3, claim: light smokers at the end, scenario: combined, final: L, printed: "39", reason: bounds}
  - {place: Section 3, claim: persistent smokers at the end, final: S, printed: "~ 19", reason: equations}
  - {place: Section 3, claim: persistent smokers at the end, scenario: combined, final: S, printed: "~ 16.8", reason: bounds}
  - {place: Section 3, claim: potential smokers at the end, final: P, rising: [none, combined]}
  - {place: Section 4, claim: light smokers at the end, final: L, rising: [combined, none]}
  - {place: Section 4, claim: persistent smokers at the end, final: S, rising: [combined, none]}
  - {place: Section 4, claim: quitters at the end, final: Q, rising: [none, combined]}

reasons:
  equations: >-
    System (1) with Table 1 does not lead to these values. Without control, persistent smokers leave at 0.0098 a day,
    so at least 58 of the 79 remain after 30 days. The paper's figures may rest on other parameter values.
  bounds: >-
    The paper gives no upper bounds for the controls, and ours are 1. Its run without control, which needs no bounds,
    differs from ours as well.

notes:
  - >-
    In Table 1 births are below deaths, although section 2 assumes otherwise. The population therefore dies out, and no
    equilibrium with smokers exists. K is 2.51 at the starting population, and falls with the population.
  - K is printed with ρ where equation (4) has μ. We use μ; the two are equal in Table 1.
  - Section 3 puts 1/γ at 7,300 days, and Table 1 has γ = 0.0013, nearly ten times that rate. We follow the table.
  - >-
    The adjoints (19) lack the terms from births, bN, and that of S lacks the flow γ into Q. The control laws (21) and
    (22) use other adjoints than those in system (23), which agree with ours.

figures:
  threshold:
    title: The threshold K as the population shrinks
    caption: >-
      K grows with the population N, and the paper expects persistent smokers only while K is above 1 (dotted). Here
      it is taken at the current N, over three years without control.
    scenarios: [three years]
    paths: {population N: P + L + S + Q, threshold K: K, persistent smokers S: S}
    levels: {threshold K: 1}
