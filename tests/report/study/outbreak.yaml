name: outbreak
title: An <i>outbreak</i> & its "controls"
noun: infected </script> people
time_unit: weeks
horizon: 20
parameters:
  beta: {value: 0.5, label: β, meaning: contact rate, unit: per week}
  gamma: {value: 0.25, label: $\gamma$, meaning: recovery rate}
  mu: 0.02
  a: {value: 3, meaning: =cost of distancing}
  b: {value: 4, meaning: cost of treatment}
  start: 0.05
initial: {S: 1 - start, I: start}
equations:
  S: mu - beta*(1 - u)*S*I - mu*S
  I: beta*(1 - u)*S*I - (gamma + mu + 0.3*v)*I
controls:
  u: {bounds: [0, 0.8], meaning: distancing}
  v: {bounds: [0, 1], meaning: treatment}
objective: {burden: I, spending: (a*u^2 + b*v^2)/2}
smokers: I
strategies:
  "<b>$x_&": [u]
  treatment: [v]
  both together, under a name that is far too long for an axis: [u, v]
reproduction: {infected: [I], new_cases: {I: beta*(1 - u)*S*I}, free_state: {S: 1}}
