scenarios:
  # Figure 2 varies S(0) without stating the values; these are ours.
  fewer: {label: "S(0) = 0.5 million", initial: {S: 5e5}, horizon: 146000}
  as printed: {label: "S(0) = 1.47 million", horizon: 146000}
  more: {label: "S(0) = 3 million", initial: {S: 3e6}, horizon: 146000}
  most: {label: "S(0) = 5 million", initial: {S: 5e6}, horizon: 146000}

quantities:
  C_a: {scenario: a, value: J}
  C_b: {scenario: b, value: J}
  C_c: {scenario: c, value: J}
  # Equations (50) to (52), which count from the starting state
  TA_a: {scenario: a, integral: &averted (eps0*(L_0 - L) + eps1*(S_0 - S) + eps2*(C_0 - C))/(eps0 + eps1 + eps2)}
  TA_b: {scenario: b, integral: *averted}
  TA_c: {scenario: c, integral: *averted}

claims:
  - {place: Section 3.3, claim: R0, value: R0, printed: "1.4840"}
  - {place: Section 5, claim: potential smokers at equilibrium, equilibrium: P, printed: "1.011e8"}
  - {place: Section 5, claim: occasional smokers at equilibrium, equilibrium: L, printed: "6.4411e4", reason: rounding}
  - {place: Section 5, claim: smokers at equilibrium, equilibrium: S, printed: "1.4693e6"}
  - {place: Section 5, claim: temporary quitters at equilibrium, equilibrium: Qt, printed: "2.6111e4", reason: rounding}
  - {place: Section 5, claim: permanent quitters at equilibrium, equilibrium: Qp, printed: "1.0258e6"}
  - {place: Section 5, claim: patients at equilibrium, equilibrium: C, printed: "1.0472e7"}
  - {place: Section 5.1, claim: highest efficacy on smokers, scenario: a, highest: 1 - S/S_0, printed: "> 98%"}
  - {place: Section 5.1, claim: highest efficacy on patients, scenario: a, highest: 1 - C/C_0, printed: "> 60%"}
  - {place: Table 2, claim: occasional smokers averted, scenario: a, integral: L_0 - L, printed: "3.0392e8", reason: schedule}
  - {place: Table 2, claim: smokers averted, scenario: a, integral: S_0 - S, printed: "1.0016e10", reason: schedule}
  - {place: Table 2, claim: patients averted, scenario: a, integral: C_0 - C, printed: "2.5468e10", reason: schedule}
  - {place: "Tables 2, 3", claim: total cases averted, scenario: a, value: TA_a, printed: "1.1929e10", reason: schedule}
  - {place: "Tables 2, 3", claim: total cost, scenario: a, value: J, printed: "5.1856e10", reason: schedule}
  - {place: Table 2, claim: occasional smokers averted, scenario: b, integral: L_0 - L, printed: "1.8916e4", reason: exponent}
  - {place: Table 2, claim: smokers averted, scenario: b, integral: S_0 - S, printed: "9.3533e9", reason: schedule}
  - {place: Table 2, claim: patients averted, scenario: b, integral: C_0 - C, printed: "2.4397e10", reason: schedule}
  - {place: "Tables 2, 3", claim: total cases averted, scenario: b, value: TA_b, printed: "1.1313e10", reason: schedule}
  - {place: "Tables 2, 3", claim: total cost, scenario: b, value: J, printed: "5.3703e10", reason: schedule}
  - {place: Table 2, claim: occasional smokers averted, scenario: c, integral: L_0 - L, printed: "4.0424e8", reason: treatment}
  - {place: Table 2, claim: smokers averted, scenario: c, integral: S_0 - S, printed: "9.1958e9", reason: treatment}
  - {place: Table 2, claim: patients averted, scenario: c, integral: C_0 - C, printed: "2.0816e10", reason: treatment}
  - {place: "Tables 2, 3", claim: total cases averted, scenario: c, value: TA_c, printed: "1.0139e10", reason: treatment}
  - {place: "Tables 2, 3", claim: total cost, scenario: c, value: J, printed: "5.7229e10", reason: treatment}
  - {place: Table 3, claim: total cases averted, value: cases_averted, printed: "= 0"}
  - {place: Table 3, claim: total cost, value: J, printed: "= 0", reason: baseline}
  - {place: "(54), Table 3", claim: ICER against no strategy, scenario: c, value: C_c/TA_c, printed: "5.6444", reason: treatment}
  - {place: "(54), Table 3", claim: ICER against c, scenario: b, value: (C_b - C_c)/(TA_b - TA_c), printed: "-3.0034", reason: three}
  - {place: (55), claim: ICER against no strategy, scenario: b, value: C_b/TA_b, printed: "4.7470", reason: schedule}
  - {place: "(55), Table 3", claim: ICER against b, scenario: a, value: (C_a - C_b)/(TA_a - TA_b), printed: "-0.2315", reason: arithmetic}
  - {place: Section 5.3, claim: total cases averted, value: cases_averted, rising: [c, b, a]}
  - {place: Section 5.3, claim: total cost, value: J, rising: [a, b, c]}

reasons:
  rounding: The difference is under 0.01%, less than the rounding of the values in Table 1 can cause.
  schedule: >-
    Our schedules for a and b cost 0.2% and 0.4% less than the paper's. Its counts for b are within about 2% of those
    under a constant u₁ = 0.95, where our optimum stays at 1, so its sweep may have stopped short of the optimum.
    Occasional smokers are a small part of the cost, and their count moves most.
  exponent: >-
    The exponent appears to be a misprint for 10⁸: the paper's own total for b needs about 1.89×10⁸. Ours is negative
    because at u₁ = 1 occasional smokers no longer move on to smoking, and build up. At u₁ = 0.95 it is 1.93×10⁸.
  treatment: >-
    The paper's cost for c is 0.6% below our optimum, and it averts more than treatment at its maximum throughout does
    for us. That points to a difference in the numerical integration, which the paper does not describe.
  baseline: >-
    The paper gives doing nothing a cost of 0, but its cost functional (36) counts the smokers and patients who remain.
    Counted from that cost, every strategy saves money, and the positive ICERs against no strategy become about −3.
  three: >-
    With ε₀ = ε₁ = ε₂ = 1 a case averted saves exactly 3, and spending is tiny beside that, so every ICER between
    strategies is about −3. The last digits of the paper's value are within the rounding of its inputs.
  arithmetic: The numbers that equation (55) itself divides give −3.00, as ours do. The conclusion is the same.

notes:
  - >-
    Section 3.3 derives Λ = 6,000 from a population of 1.5×10⁹, where Λ/μ is 1.5×10⁸, and β = 1.3177×10⁻¹¹ from a
    yearly rate that would give 2.25×10⁻⁹. We follow Table 1, which gives the paper's R0 and equilibrium.
  - In (40), the adjoint of S has β(1 − u₁) where the Hamiltonian gives β(1 − b₁u₁). The control laws (46) equal ours.

figures:
  starts:
    title: Runs from several starts
    caption: >-
      Without control, 400 years of each run approach the smoking-present equilibrium (dotted), as in the paper's
      Figure 2. The starting values are our choice. This illustrates global stability and does not prove it.
    scenarios: [fewer, as printed, more, most]
    paths: {potential smokers P: P, smokers S: S, patients C: C}
    equilibrium: true
  efficacy:
    title: Efficacy functions
    caption: The share by which smokers and patients are below their starting values, as in the paper's Figures 4 and 6.
    scenarios: [a, b, c]
    paths: {efficacy on smokers (%): 100*(1 - S/S_0), efficacy on patients (%): 100*(1 - C/C_0)}
  cases_averted:
    title: Cases averted
    caption: Person-days below the starting values, as in the paper's Table 2. The total is their weighted mean.
    scenarios: [a, b, c]
    bars:
      occasional smokers averted (person-days): L_0 - L
      smokers averted (person-days): S_0 - S
      patients averted (person-days): C_0 - C
      total cases averted (person-days): *averted
  elimination:
    title: Ruling out strategies by their ICERs
    caption: The paper uses total cost, under which a alone remains. Programme cost is our addition.
    elimination: [total, programme]
