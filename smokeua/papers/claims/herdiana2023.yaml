scenarios:
  case 1: {label: "case 1: φ = 0.2, θ = 0.4", strategy: combined}
  case 2: {label: "case 2: φ = 0.6", strategy: combined, parameters: {phi: 0.6}}
  case 3: {label: "case 3: r₁ = 0.4, r₂ = 0.5", strategy: combined, parameters: {r1: 0.4, r2: 0.5}}
  30000 days: {label: "α = 1.4×10⁻⁴, no control", horizon: 30000}
  smoke-free: {label: "α = 1.4×10⁻⁵, no control", parameters: {alpha: 1.4e-5}, horizon: 100000}
  # Overall efficacy 1 − (1 − v1)(1 − v2) is 0.51 in all three. Equal levels in the third are our reading.
  v1 only: {label: "education only: v₁ = 0.51", controls: {v1: 0.51}}
  v2 only: {label: "therapy only: v₂ = 0.51", controls: {v2: 0.51}}
  both: {label: "both: v₁ = v₂ = 0.3", controls: {v1: 0.3, v2: 0.3}}
  "Indonesia, 10 days": &indonesia
    label: "Indonesia, v₁ = v₂ = 1"
    initial: {P: 120e6, BU: 3.4e6, BT: 3e6, SU: 51.2e6, ST: 12.8e6, Q: 9.6e6}
    controls: {v1: 1, v2: 1}
    horizon: 10
  "Indonesia, 6000 days": {<<: *indonesia, horizon: 6000}
  "Indonesia, 27.4 years": {<<: *indonesia, horizon: 10000}

quantities:
  peak: {scenario: "Indonesia, 10 days", highest: ST}
  after_10_days: {scenario: "Indonesia, 10 days", final: ST}
  after_27_years: {scenario: "Indonesia, 27.4 years", final: ST}

claims:
  - {place: Section 5, claim: R0, value: R0, printed: "4.3074"}
  - {place: Section 5, claim: R0, scenario: smoke-free, value: R0, printed: "0.43074"}
  - {place: Section 5, claim: R0, scenario: case 3, value: R0, printed: "2.1705"}
  - {place: Figure 2, claim: "potential smokers at equilibrium, Λ/μ", scenario: smoke-free, equilibrium: P, printed: "= 6250"}
  - {place: Figure 2, claim: "potential smokers after 100,000 days", scenario: smoke-free, final: P, printed: "6250", reason: slow}
  - {place: Figure 5, claim: smokers at the end, scenario: 30000 days, final: SU + ST, printed: "5941", reason: time}
  - {place: Figure 5, claim: beginners at the end, scenario: 30000 days, final: BU + BT, printed: "267", reason: time}
  - {place: Figure 5, claim: smokers after 30 days, final: SU + ST, printed: "5941", reason: total}
  - {place: Figure 5, claim: beginners after 30 days, final: BU + BT, printed: "267", reason: total}
  - {place: "Section 5, Table 2", claim: potential smokers after 30 days, scenario: case 1, final: P, printed: "262", reason: end}
  - {place: Section 5, claim: untreated beginners after 30 days, scenario: case 1, final: BU, printed: "17", reason: end}
  - {place: Section 5, claim: treated beginners after 30 days, scenario: case 1, final: BT, printed: "4", reason: end}
  - {place: Section 5, claim: untreated smokers after 30 days, scenario: case 1, final: SU, printed: "2", reason: end}
  - {place: Section 5, claim: treated smokers after 30 days, scenario: case 1, final: ST, printed: "10", reason: end}
  - {place: Table 2, claim: beginners after 30 days, scenario: case 1, final: BU + BT, printed: "22", reason: end}
  - {place: Table 2, claim: smokers after 30 days, scenario: case 1, final: SU + ST, printed: "12", reason: end}
  - {place: "Section 5, Table 2", claim: quitters after 30 days, scenario: case 1, final: Q, printed: "5954", reason: end}
  - {place: Section 5, claim: objective J, scenario: case 1, value: J, printed: "341.239", reason: objective}
  - {place: Figure 6, claim: highest level of education, scenario: case 1, highest: v1, printed: "~ 1"}
  - {place: Figure 6, claim: highest level of therapy, scenario: case 1, highest: v2, printed: "~ 1"}
  - {place: Table 2, claim: potential smokers after 30 days, scenario: case 2, final: P, printed: "317", reason: end}
  - {place: Table 2, claim: beginners after 30 days, scenario: case 2, final: BU + BT, printed: "28", reason: end}
  - {place: Table 2, claim: smokers after 30 days, scenario: case 2, final: SU + ST, printed: "14", reason: end}
  - {place: Table 2, claim: quitters after 30 days, scenario: case 2, final: Q, printed: "5891", reason: end}
  - {place: Table 2, claim: potential smokers after 30 days, scenario: case 3, final: P, printed: "375", reason: end}
  - {place: Table 2, claim: beginners after 30 days, scenario: case 3, final: BU + BT, printed: "2", reason: end}
  - {place: Table 2, claim: smokers after 30 days, scenario: case 3, final: SU + ST, printed: "8", reason: end}
  - {place: Table 2, claim: quitters after 30 days, scenario: case 3, final: Q, printed: "5865", reason: end}
  - {place: Section 5, claim: objective J, scenario: case 3, value: J, printed: "455.969", reason: objective}
  - {place: Table 2, claim: all smokers after 30 days, value: final_smokers, rising: [case 3, case 1, case 2]}
  - {place: Section 5, claim: objective J, value: J, rising: [case 1, case 3]}
  - {place: Figure 8, claim: quitters after 30 days, final: Q, rising: [v1 only, v2 only, both]}
  - {place: Figure 9, claim: treated smokers at the end, scenario: "Indonesia, 27.4 years", final: ST, printed: "10e6", reason: time}
  - {place: Figure 9, claim: treated smokers' fall from peak, scenario: "Indonesia, 27.4 years", value: 1 - after_27_years/peak, printed: "78%", reason: time}
  - {place: Figure 9, claim: treated smokers at the end, scenario: "Indonesia, 10 days", final: ST, printed: "10e6", reason: time}
  - {place: Figure 9, claim: treated smokers' fall from peak, scenario: "Indonesia, 10 days", value: 1 - after_10_days/peak, printed: "78%", reason: time}
  - {place: Figure 9, claim: beginners at the end, scenario: "Indonesia, 6000 days", final: BU + BT, printed: "0"}

reasons:
  slow: The run is still approaching the equilibrium. Treated smokers leave only by death, over some 25,000 days.
  time: >-
    The paper's values are near those of a time 1,000 times shorter than it states: 30 days for 30,000, and 10 days for
    27.4 years. Its time axis may count steps of 0.001 day. We give both readings where the controls are constant, and
    the shorter one for the three optimised cases.
  total: >-
    The population stays at 6,250, but the printed 5,941 smokers and 267 beginners, with the 50 quitters, come to 6,258.
    We do not know the cause.
  end: >-
    We do not know the cause. The paper ends with more treated smokers and fewer potential smokers, as it would if its
    therapy were wound down earlier than ours. The last days of the schedule hardly affect J.
  objective: >-
    Functional (4.2) gives far more along any run near the paper's. With both controls at their maximum throughout,
    which is how the paper describes its schedules, it is 9,497 in case 1. We do not know what the printed values sum.

notes:
  - r₂ is 0.4 in Table 1 and 0.5 in the discussion of case 1. The end values are nearer those of 0.4, which we use.
  - The paper's adjoint equations (4.4) and control laws (4.6) equal those that we derive.
  - >-
    The smoking equilibrium of section 2.2 would hold 833,000 treated beginners in a population of 6,250. The
    equilibrium that we find has beginners but no smokers.

figures:
  cases:
    title: The three cases
    caption: Both controls optimised, as in the paper's Figures 3 to 7 and Table 2.
    scenarios: [case 1, case 2, case 3]
    paths:
      potential smokers P: P
      beginners BU + BT: BU + BT
      smokers SU + ST: SU + ST
      quitters Q: Q
      education v₁: v1
      nicotine therapy v₂: v2
  therapies:
    title: Single against combined therapy
    caption: Constant controls with the same overall efficacy, 1 − (1 − v₁)(1 − v₂) = 0.51, as in the paper's Figure 8.
    scenarios: [v1 only, v2 only, both]
    paths: {quitters Q: Q, beginners BU + BT: BU + BT, smokers SU + ST: SU + ST}
  indonesia:
    title: Indonesia
    caption: >-
      From the paper's Indonesian starting values with both controls at 1, as in its Figure 9. The rates are those of a
      population of 6,250, so among 200 million nearly everyone is smoking within a minute.
    scenarios: ["Indonesia, 10 days"]
    paths: {treated beginners BT: BT, treated smokers ST: ST, quitters Q: Q}
  long_runs:
    title: Long runs without control
    caption: >-
      R0 is 4.31 with the larger α and 0.43 with the smaller, each run for as long as the paper states for its Figures 5
      and 2. Both begin with a wave of smoking, since R0 does not count uptake from smokers. The later waves grow from
      far less than one person.
    scenarios: [30000 days, smoke-free]
    paths: {potential smokers P: P, beginners BU + BT: BU + BT, smokers SU + ST: SU + ST}
