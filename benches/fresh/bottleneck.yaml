# Yeast respires up to a capacity, ferments the rest, and starts after a sharp lag.
model:
  species: [X, S, E]
  parameters: {q_max: unknown, Ks: unknown, q_crit: unknown, Y_ox: unknown, Y_red: unknown, lag: unknown}
  let:
    q: (t > lag) * q_max * monod(S, Ks)
  reactions:
    respiration: {scheme: S -> Y_ox X, rate: 'min(q, q_crit) * X'}
    fermentation: {scheme: S -> Y_red X + 0.48 E, rate: 'max(0, q - q_crit) * X'}
experiments:
  run:
    initial: {E: 0}
    volume: 1
    feeds: {flow: 0.004, start: 12, composition: {S: 200}}
noise: {X: 0.06, S: 0.15, E: 0.08}
stages:
  - simulate:
      parameters:
        q_max: {log_normal: [2.5, 0.2]}
        Ks: {log_normal: [0.8, 0.3]}
        q_crit: {log_normal: [0.6, 0.2]}
        Y_ox: {log_normal: [0.49, 0.05]}
        Y_red: {log_normal: [0.06, 0.2]}
        lag: {log_normal: [2.5, 0.4]}
        X(0): {log_normal: [0.3, 0.2]}
        S(0): 20
      times: {to: 24, step: 0.75}
  - measure
  - yields
  - kinetics
  - refine
