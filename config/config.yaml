# yaml-language-server: $schema=../schemas/study.schema.json
# The default study: the five papers' models. README.md in this folder lists the keys.

output: results
seed: 1
samples:
  lhs: 4000    # rows of the Latin hypercube: distributions, PRCC and the decision
  sobol: 2048  # the base size N of N·(D+2) rows, for the Sobol indices of D parameters

# The papers give no ranges. ±25% on every parameter is our assumption.
models:
  - {model: zaman2011, spread: 0.25}
  - {model: qubatul2022, spread: 0.25}
  - {model: pang2019, spread: 0.25}
  - {model: herdiana2023, spread: 0.25}
  - {model: smouni2023, spread: 0.25}
