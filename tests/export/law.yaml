# A static law, with every function of a formula.
model:
  inputs: [S]
  parameters: {V: unknown, K: unknown, offset: {signed: true}}
  outputs:
    v: 'V * monod(S, K) + offset'
    w: 'tanh(S) + atan(S) + tan(0.1 * S) * sin(S) - cos(S) + log(S) * log10(S) + S^1.5 + abs(-S) + exp(-S)'
    z: 'min(S, 2) + max(S, 3) + floor(S) * ceil(S) + (S == 2) + 2 * (S != 4) + (not S >= 1) + if(S - 2, 1e-7, 1)'
    high: S > 1.5
experiments:
  assay: {}
noise: {v: 0.02, w: {laplace: 0.1}, z: 0.1, high: 0.1}
stages:
  - simulate:
      parameters: {V: 2, K: 1.5, offset: -0.2}
      inputs: {S: [0.3, 0.7, 1.2, 2, 4, 8.5]}
  - measure: {replicates: 2}
  - refine
