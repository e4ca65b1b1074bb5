# No noun, no spending, and an equation for the total. Under control the infection dies out.
name: dengue
horizon: 200
time_unit: days
parameters: {Lambda: 1, mu: 0.001, beta: 1.2, gamma: 0.6, d: 0.01}
initial: {S: 990, I: {value: 10, meaning: infectious humans}, N: 1000}
equations:
  S: Lambda - beta*(1 - u)*S*I/N - mu*S + gamma*I
  I: beta*(1 - u)*S*I/N - (gamma + mu + d)*I
  N: Lambda - mu*N - d*I
controls: {u: {bounds: [0, 0.9], period: 200}}
objective: {burden: I}
strategies: {nets: [u]}
smokers: I
reproduction: {infected: [I], new_cases: {I: beta*(1 - u)*S*I/N}, free_state: {S: Lambda/mu, N: Lambda/mu}}
