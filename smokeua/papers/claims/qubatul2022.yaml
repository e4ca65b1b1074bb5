claims:
  - {place: Table of J, claim: objective J, scenario: A, value: J, printed: "26.313", reason: offset}
  - {place: Table of J, claim: objective J, scenario: B, value: J, printed: "23.142", reason: offset}
  - {place: Table of J, claim: objective J, scenario: C, value: J, printed: "25.637", reason: offset}
  - {place: "Table of J, section 3.5", claim: objective J, scenario: D, value: J, printed: "22.965", reason: offset}
  - {place: Table of J, claim: objective J, value: J, rising: [D, B, C, A]}
  - {place: Figure 2, claim: light smokers at the end, final: L, rising: [A, none]}
  - {place: Figure 2, claim: educated potential smokers at the end, final: P2, rising: [none, A]}
  - {place: Figure 3, claim: heavy smokers at the end, final: S, rising: [B, none]}
  - {place: Figure 4, claim: heavy smokers at the end, final: S, rising: [C, none]}
  - {place: Figure 4, claim: permanent quitters at the end, final: Qp, rising: [none, C]}
  - {place: Figure 5, claim: light and heavy smokers at the end, final: L + S, rising: [D, none]}

reasons:
  offset: >-
    Each of the four printed values is our J, plus our spending, plus one constant, 12.527, to within 0.001. That is as
    if the ½ in the control costs were left out and about (L(0) + S(0))·T = 12.5 were added. The paper's schedules
    therefore appear to be the same as ours, and only the evaluation of J to differ.

notes:
  - The paper's adjoint equations (6) and control laws (8) equal those that we derive.
  - The paper gives no R0. Ours is 1.7778.
