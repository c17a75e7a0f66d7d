# Boluses, and an induction that slows growth and starts production.
model:
  species: [X, S, P]
  parameters: {kS: unknown, mu: unknown, mu_induced: unknown, Ks: unknown, qP: 0, qP_induced: unknown, kd: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu * monod(S, Ks) * X'}
    production: {scheme: -> P, rate: 'qP * monod(S, Ks) * X'}
    proteolysis: {scheme: P ->, rate: kd * P}
experiments:
  run:
    initial: {P: 0}
    volume: 1
    sample_volume: 0.004
    boluses:
      - {time: 7.3, volume: 0.03, composition: {S: 400}}
      - {time: 13, volume: 0.04, composition: {S: 400}}
    changes: {time: 7, parameters: {mu: mu_induced, qP: qP_induced}}
noise: {X: 0.25, S: 0.35, P: 8}
stages:
  - simulate:
      parameters:
        kS: {log_normal: [2.2, 0.15]}
        mu: {log_normal: [0.5, 0.12]}
        mu_induced: {log_normal: [0.15, 0.3]}
        Ks: {log_normal: [1.5, 0.6]}
        qP_induced: {log_normal: [10, 0.4]}
        kd: {log_normal: [0.06, 0.5]}
        X(0): {log_normal: [0.2, 0.2]}
        S(0): 14
      times: {to: 24, step: 1}
  - measure
  - yields
  - kinetics
  - refine
