# Two batches of bacteria: simulated, measured with noise, fitted, and checked against the truth.
model: ../configs/growth.yaml
experiments:
  low: {}
  high: {}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate:
      parameters: {kS: 2.1, mu_max: 0.55, Ks: 0.9, X(0): 0.1, low.S(0): 4, high.S(0): 12}
      times: {from: 0, to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
  - report
  - validate
