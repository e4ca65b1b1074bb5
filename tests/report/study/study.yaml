samples: {lhs: 600, sobol: 128}
reproduce: false
models:
  - model: outbreak.yaml
    name: close                  # a choice that could go either way
    willingness_to_pay: 0.505
    groups: {costs: [a, b]}
    schedule: schedule.csv
    advice: {choose: treatment, says: <i>Treat</i> & wait}
  - model: outbreak.yaml
    name: failing                # one sample in twenty starts below 0
    samples: {lhs: 200, sobol: 0}
    uncertain: {beta: , start: [-0.005, 0.095]}
    advice: {choose: treatment, over: none, lowest: final_smokers}
  - model: outbreak.yaml
    name: without_lhs
    samples: {lhs: 0, sobol: 32}
    uncertain: [beta]
    advice: {choose: none, lowest: final_smokers}
  - model: decay.yaml            # only what a model file requires
  - model: cascade.yaml          # fifty parameters and no controls
    samples: {lhs: 600, sobol: 32}
  - model: cohort.yaml           # its own effect and perspective, and outputs over time
    samples: {lhs: 100, sobol: 8}
    uncertain: [quit, risk, treatment]
    willingness_to_pay: 7900
  - model: reach.yaml            # the cheaper strategy meets the target in three samples of four
    samples: {lhs: 200, sobol: 8}
    uncertain: {e: [0.8, 1.6], c: [0.2, 0.3]}
    willingness_to_pay: 0.1
    schedule: all_out.csv
    advice: {choose: cheap, lowest: spending}
  - model: reach.yaml
    name: out_of_reach           # and here it is the only one
    samples: {lhs: 40, sobol: 0}
    uncertain: {e: [0.8, 1.6]}
    strategies: [cheap]
  - model: dengue.yaml           # nothing in it is about smoking, or costs anything
    samples: {lhs: 40, sobol: 0}
    uncertain: [beta, gamma]
