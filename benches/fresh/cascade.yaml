# An enzyme cascade with a reversible step, in seconds and mol/L.
model:
  species: [A, B, C, D]
  parameters: {V1: unknown, K1: unknown, kf: unknown, kr: unknown, V2: unknown, K2: unknown}
  reactions:
    first: {scheme: A -> B, rate: 'V1 * monod(A, K1)'}
    forth: {scheme: B -> C, rate: kf * B}
    back: {scheme: C -> B, rate: kr * C}
    last: {scheme: C -> D, rate: 'V2 * monod(C, K2)'}
experiments:
  low: {initial: {A: 0.001, B: 0, C: 0, D: 0}}
  high: {initial: {A: 0.004, B: 0, C: 0, D: 0}}
noise: {A: 4.0e-5, B: 3.0e-5, C: 3.0e-5, D: 4.0e-5}
stages:
  - simulate:
      parameters:
        V1: {log_normal: [5e-06, 0.3]}
        K1: {log_normal: [0.0008, 0.7]}
        kf: {log_normal: [0.004, 0.5]}
        kr: {log_normal: [0.002, 0.6]}
        V2: {log_normal: [2.5e-06, 0.4]}
        K2: {log_normal: [0.0005, 0.7]}
      times: {to: 3600, step: 150}
  - measure
  - yields
  - kinetics
  - refine
