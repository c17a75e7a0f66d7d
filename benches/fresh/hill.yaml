# An unknown exponent, and product inhibition that stops growth altogether.
model:
  species: [X, S, P]
  parameters: {kS: unknown, kP: unknown, mu: unknown, K: unknown, n: unknown, P_max: unknown}
  reactions:
    growth: {scheme: kS S -> X + kP P, rate: 'mu * S^n / (K^n + S^n) * max(0, 1 - P / P_max) * X'}
experiments:
  low: {initial: {P: 0}}
  high: {initial: {P: 0}}
noise: {X: 0.15, S: 1.2, P: 0.6}
stages:
  - simulate:
      parameters:
        kS: {log_normal: [9, 0.15]}
        kP: {log_normal: [4, 0.15]}
        mu: {log_normal: [0.35, 0.2]}
        K: {log_normal: [10, 0.5]}
        n: {log_normal: [1.8, 0.3]}
        P_max: {log_normal: [60, 0.2]}
        X(0): {log_normal: [0.3, 0.3]}
        low.S(0): 40
        high.S(0): 150
      times: {to: 36, step: 1.5}
  - measure
  - yields
  - kinetics
  - refine
