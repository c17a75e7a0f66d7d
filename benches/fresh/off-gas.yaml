# No species is measured: only the oxygen uptake rate of two pulses of an inhibiting substrate.
model:
  species: [S, X]
  parameters: {Y: unknown, mu: unknown, Ks: unknown, Ki: unknown}
  let: {growth_rate: 'mu * haldane(S, Ks, Ki) * X'}
  reactions:
    growth: {scheme: (1/Y) S -> X, rate: growth_rate}
  outputs: {OUR: (1 - Y) / Y * growth_rate}
experiments:
  small: {initial: {S: 60, X: 100}}
  large: {initial: {S: 250, X: 100}}
noise: {OUR: 0.4}
stages:
  - simulate:
      parameters:
        Y: {log_normal: [0.6, 0.08]}
        mu: {log_normal: [0.3, 0.2]}
        Ks: {log_normal: [15, 0.5]}
        Ki: {log_normal: [200, 0.5]}
      times: {to: 9, step: 0.375}
  - measure
  - yields
  - kinetics
  - refine
