# Droop's model: nitrate is stored before it is grown on, and the culture shades itself.
model:
  species: [X, N, Q]
  parameters: {rho: unknown, Kn: unknown, mu: unknown, q0: unknown, Kx: unknown}
  reactions:
    uptake: {scheme: N -> Q, rate: 'rho * monod(N, Kn) * X'}
    growth: {scheme: -> X, rate: 'mu * max(0, X - q0 * X^2 / Q) * inhibition(X, Kx)'}
experiments:
  poor: {}
  rich: {}
noise: {X: 8, N: 0.5, Q: 0.6}
stages:
  - simulate:
      parameters:
        rho: {log_normal: [0.09, 0.2]}
        Kn: {log_normal: [3, 0.7]}
        mu: {log_normal: [1.4, 0.2]}
        q0: {log_normal: [0.05, 0.2]}
        Kx: {log_normal: [300, 0.5]}
        X(0): {log_normal: [20, 0.2]}
        Q(0): 2.5
        poor.N(0): 10
        rich.N(0): 35
      times: {to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
