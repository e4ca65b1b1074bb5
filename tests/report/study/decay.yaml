name: decay
horizon: 2
parameters: {k: 1}
initial: {x: 1}
equations: {x: -k*x}
