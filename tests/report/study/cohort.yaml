# A cohort with its own effect and perspective. The values are made up.
name: cohort
horizon: 30
time_unit: years
discount: log(1.035)
parameters: {quit: 0.03, die: 0.015, risk: 2.2, utility: 0.9, treatment: 300, c: 2e8, d: 9e8, wtp: 20000}
definitions:
  health: Q + utility*S
initial: {S: 1000, Q: 0}
equations:
  S: -(quit + u + v + risk*die)*S
  Q: (quit + u + v)*S - die*Q
controls: {u: [0, 0.05], v: [0, 0.2]}
objective: {burden: treatment*S - wtp*health, spending: c*u^2 + d*v^2}
strategies: {advice: [u], therapy: [v], both: [u, v]}
outputs:
  QALYs: {total: health, discount: log(1.035), unit: QALYs}
  care: {total: treatment*S, discount: log(1.035), unit: £, meaning: cost of care}
  prevalence: {final: S/(S + Q)}
economics:
  effect: QALYs
  perspectives:
    NHS & "care": spending + care
    twice: spending - wtp*QALYs
