# An autocatalytic step keeps two intermediates oscillating.
model:
  species: [U, V]
  parameters: {a: unknown, b: unknown, c: unknown, d: unknown}
  reactions:
    supply: {scheme: -> U, rate: a}
    conversion: {scheme: U -> V, rate: b * U}
    autocatalysis: {scheme: V -> U, rate: c * U^2 * V}
    decay: {scheme: U ->, rate: d * U}
experiments:
  run: {}
noise: {U: 0.08, V: 0.1}
stages:
  - simulate:
      parameters:
        a: {log_normal: [1, 0.1]}
        b: {log_normal: [3, 0.12]}
        c: {log_normal: [1, 0.15]}
        d: {log_normal: [1, 0.1]}
        U(0): {log_normal: [1.5, 0.3]}
        V(0): {log_normal: [2, 0.3]}
      times: {to: 40, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
