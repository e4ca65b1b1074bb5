# The users must fall by d = 2 − cap. Under `cheap` that takes u = d/e, for c·d²/2e², and is out of reach if e < d.
# Under `sure` it takes v = d, for d²/2. Either averts d/2 cases.
name: reach
horizon: 1
parameters: {e: 1.2, c: 0.25, cap: 1}
initial: {X: 1, Y: 1}
signed: true
equations: {X: -e*u, Y: -v}
controls: {u: [0, 1], v: [0, 1.42]}
objective: {spending: (c*u^2 + v^2)/2}
smokers: X + Y
noun: users
strategies: {cheap: [u], sure: [v]}
constraints:
  target: {final: X + Y <= cap, unit: people}
  <b>staff: {always: 3 >= u + v}
