# 401 readings of a probe that drifts, beside 9 samples, with no stated noise.
model: logistic.yaml
experiments: {run: {}}
repeat: 1000
stages:
  - simulate:
      parameters: {mu: 0.45, K: 12, gain: 1.7, X(0): 0.1}
      times: {from: 0, to: 20, step: 0.05}
  - measure:
      noise: {X: 0.15, probe: {sd: 0.05, drift: {sd: 0.3, time: 2}}}
      every: {X: 50}
  - kinetics
  - refine
  - validate: {study: {min_coverage: 0.88}}
