# Only substrate and product are measured; the inoculum is known.
model:
  species: [X, S, P]
  parameters: {kS: unknown, kP: unknown, mu: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X + kP P, rate: 'mu * monod(S, Ks) * X'}
experiments:
  low: {initial: {X: 0.1, P: 0}}
  high: {initial: {X: 0.1, P: 0}}
noise: {S: 0.25, P: 0.1}
stages:
  - simulate:
      parameters:
        kS: {log_normal: [2.5, 0.4]}
        kP: {log_normal: [0.8, 0.4]}
        mu: {log_normal: [0.4, 0.2]}
        Ks: {log_normal: [1.5, 0.7]}
        low.S(0): 6
        high.S(0): 18
      times: {to: 24, step: 1}
  - measure
  - yields
  - kinetics
  - refine
