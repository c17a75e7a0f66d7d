# Whenever the substrate runs low, most of the broth is replaced, so every later sample depends on each earlier switch.
model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments:
  run:
    volume: 1
    events:
      refill: {when: S < 1, withdraw: 0.8 * volume, bolus: {volume: 0.8, composition: {S: 12}}}
noise: {X: 0.08, S: 0.15}
stages:
  - simulate:
      parameters:
        kS: {log_normal: [2, 0.15]}
        mu_max: {log_normal: [0.45, 0.2]}
        Ks: {log_normal: [1, 0.4]}
        X(0): {log_normal: [0.3, 0.3]}
        S(0): 10
      times: {to: 24, step: 0.6}
  - measure
  - yields
  - kinetics
  - refine
