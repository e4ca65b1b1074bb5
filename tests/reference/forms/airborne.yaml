# Stiff: an epidemic that spreads through the air, which clears at the rate k. Masks come on and off as fast.
name: airborne
horizon: 100
time_unit: days
parameters: {beta: 0.5, gamma: 0.25, waning: 0.01, price: 0.3, k: 1e6}
initial: {S: 0.99, I: 0.01, air: 0, masked: 0}
equations:
  S: waning*(1 - S - I) - (1 - masked)*beta*S*air
  I: (1 - masked)*beta*S*air - gamma*I
  air: k*(I - air)
  masked: k*(u - masked)
controls: {u: [0, 0.6]}
objective: {burden: I, spending: price*u^2}
strategies: {masks: [u]}
smokers: I
