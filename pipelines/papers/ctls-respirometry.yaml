# An oxygen uptake rate with Monod terms in substrate and oxygen, both measured with noise (after
# Doeswijk and Keesman, 2009; the values are ours).
model:
  inputs: [S, O]
  parameters: {r_max: unknown, Ks: unknown, Ko: unknown}
  outputs:
    OUR: r_max * monod(S, Ks) * monod(O, Ko)
experiments:
  rates: {}
noise: {S: 0.5, O: 0.2, OUR: 1}
repeat: 300
stages:
  - simulate:
      parameters: {r_max: 60, Ks: 3, Ko: 0.8}
      inputs: {S: {uniform: [1, 20]}, O: {uniform: [0.5, 8]}}
      points: 1000
  - measure
  - kinetics: {label: ols, method: ols}
  - kinetics: {label: ctls, method: ctls}
