# A substrate-limited fed-batch with maintenance and a product; stiff.
model:
  species: [X, S, P]
  parameters: {Y: unknown, mu: unknown, Ks: unknown, m: unknown, qP: unknown}
  reactions:
    growth: {scheme: (1/Y) S -> X, rate: 'mu * monod(S, Ks) * X'}
    maintenance: {scheme: S ->, rate: 'm * monod(S, 0.001) * X'}
    production: {scheme: -> P, rate: qP * X}
experiments:
  fed:
    initial: {P: 0}
    volume: 5
    feeds: [{flow: 0.01 * exp(0.12 * (t - 9)), start: 9, composition: {S: 500}}]
noise: {X: {absolute: 0.1, relative: 0.03}, S: {absolute: 0.01, relative: 0.04}, P: 0.05}
stages:
  - simulate:
      parameters:
        Y: {log_normal: [0.48, 0.1]}
        mu: {log_normal: [0.55, 0.15]}
        Ks: {log_normal: [0.1, 0.7]}
        m: {log_normal: [0.04, 0.4]}
        qP: {log_normal: [0.01, 0.5]}
        X(0): {log_normal: [0.1, 0.3]}
        S(0): 12
      times: {to: 30, step: 1.25}
  - measure
  - yields
  - kinetics
  - refine
