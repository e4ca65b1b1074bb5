# With the multiplier w(T − t), the best control is kw(T − t)/c. It spends k²w²T³/6c and saves twice that.
name: push
horizon: 2
parameters: {k: 1, w: 1, c: 4}
initial: {x: 10}
equations: {x: -k*u}
controls: {u: [0, 5]}
objective: {burden: w*x, spending: c*u^2/2}
smokers: x
