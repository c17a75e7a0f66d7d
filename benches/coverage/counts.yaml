# 13 counts over five decades, with log-normal scatter of unknown size.
model:
  species: [X]
  parameters: {mu: unknown, K: unknown}
  reactions:
    growth: {scheme: -> X, rate: mu * X * (1 - X / K)}
experiments: {run: {}}
noise: {X: {log_normal: unknown}}
repeat: 1000
stages:
  - simulate:
      parameters: {mu: 0.7, K: 2e9, X(0): 3e4}
      times: {from: 0, to: 24, step: 2}
  - measure: {noise: {X: {log_normal: 0.25}}}
  - kinetics
  - refine
  - validate: {study: {min_coverage: 0.93}}
