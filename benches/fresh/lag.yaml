# A lag phase, logistic growth seen through an optical density, and a mixed product.
model:
  species: [X, P]
  parameters: {mu: unknown, X_max: unknown, tau: unknown, alpha: unknown, beta: unknown}
  reactions:
    growth: {scheme: -> X + alpha P, rate: mu * (1 - exp(-t / tau)) * (1 - X / X_max) * X}
    production: {scheme: -> P, rate: beta * X}
  outputs: {OD: X / 0.4}
experiments:
  run: {initial: {X: unknown, P: 0}}
noise: {OD: {absolute: 0.02, relative: 0.03}, P: 0.3}
stages:
  - simulate:
      parameters:
        mu: {log_normal: [0.5, 0.2]}
        X_max: {log_normal: [6, 0.3]}
        tau: {log_normal: [3, 0.5]}
        alpha: {log_normal: [1.5, 0.4]}
        beta: {log_normal: [0.08, 0.5]}
        X(0): {log_normal: [0.1, 0.3]}
      times: {to: 30, step: 1.25}
  - measure
  - yields
  - kinetics
  - refine
