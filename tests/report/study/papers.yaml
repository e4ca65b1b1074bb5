samples: {lhs: 48, sobol: 0}
reproduce: false
models:
  - {model: zaman2011, spread: 0.5, uncertain: [beta2, alpha1]}
  - {model: qubatul2022, spread: 0.5, uncertain: [beta1, alpha]}
  - {model: pang2019, spread: 0.5, uncertain: [gamma, beta]}
  - {model: herdiana2023, uncertain: [theta, r1]}
  - {model: smouni2023, spread: 0.5, uncertain: [epsilon, beta]}
