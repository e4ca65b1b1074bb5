# The target asks for a constant u of `goal`, which costs goal²/2. So does v, at four times the cost and for more effect.
name: goal
horizon: 1
calendar: 2030
time_unit: years
parameters: {goal: 2, most: 2.5}
initial: {X: 10, Y: 50}
equations: {X: -u - v - w, Y: -10*v}
controls:
  u: {bounds: [0, 2*most], meaning: campaign}
  v: {bounds: [0, 5], period: 0.5, meaning: treatment}
  w: [0, 1.5]
objective: {spending: (u^2 + 4*v^2 + w^2)/2}
smokers: X + Y
strategies: {cheap: [u], "dear/strong": [v], weak: [w]}
constraints:
  target: {final: X <= 10 - goal}
