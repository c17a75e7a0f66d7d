# A logistic curve and its probe, with 8 readings each and no stated σ.
model: logistic.yaml
experiments: {run: {}}
repeat: 1000
stages:
  - simulate:
      parameters: {mu: 0.45, K: 12, gain: 1.7, X(0): 0.1}
      times: {from: 0, to: 21, step: 3}
  - measure: {noise: {X: 0.15, probe: 0.3}}
  - kinetics
  - refine
  - validate: {study: {min_coverage: 0.92}}
