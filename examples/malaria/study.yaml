# What is uncertain about the model, and how many samples to draw. Run it with `smokeua run`.

output: results
seed: 1
samples:
  lhs: 2000   # rows of the Latin hypercube: distributions, PRCC and the decision
  sobol: 512  # the base size N of N·(D+2) rows, for the Sobol indices of D parameters; 0 leaves them out

models:
  - model: model.yaml  # a path from this file, or a bundled name such as pang2019

    # Only these vary. Without `uncertain`, every parameter varies by the spread.
    # They can also come from a CSV or Excel table, with `ranges: ranges.csv`.
    uncertain:
      a: [0.15, 0.25]                                         # uniform between these
      b: {distribution: beta, mean: 0.1, se: 0.02}            # an estimate and its standard error
      r: {distribution: gamma, interval: [0.014, 0.028]}      # a 95% interval
      g: {distribution: triangular, low: 0.07, high: 0.14}    # its peak is the nominal value
      m: {distribution: lognormal, median: 6, factor: 1.5}    # 95% within a factor of 1.5
      e: {distribution: beta, mean: 0.5, se: 0.1}
      k_nets:                                                 # nothing known: by the spread
      k_spray:
      k_treat:
    spread: 0.25  # uniform, ± this share of the nominal value

    willingness_to_pay: 2  # dollars for one case averted

    groups:  # what one piece of research would measure together
      mosquito survey: [a, g, m]
      costing: [k_nets, k_spray, k_treat]
