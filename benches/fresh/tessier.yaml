# A law that is not rational, in minutes and mg/L.
model:
  species: [X, S]
  parameters: {Y: unknown, mu: unknown, K: unknown}
  reactions:
    growth: {scheme: S -> Y X, rate: 'mu / Y * tessier(S, K) * X'}
experiments:
  low: {}
  high: {}
noise: {X: 80, S: 150}
stages:
  - simulate:
      parameters:
        Y: {log_normal: [0.5, 0.2]}
        mu: {log_normal: [0.006, 0.2]}
        K: {log_normal: [1500, 0.7]}
        X(0): {log_normal: [120, 0.3]}
        low.S(0): 4000
        high.S(0): 12000
      times: {to: 1200, step: 50}
  - measure
  - yields
  - kinetics
  - refine
