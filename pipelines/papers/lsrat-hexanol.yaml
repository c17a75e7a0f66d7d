# The law for the dehydration of n-hexyl alcohol, whose numerator holds a product of unknowns. The LS-RAT
# paper names it but gives no figures, so the values here are ours.
model:
  inputs: [u1, u2]
  parameters: {g1: unknown, g2: unknown, g3: unknown}
  outputs:
    rate: g3 * g1 * u1 / (1 + g1 * u1 + g2 * u2)
experiments:
  rates: {}
repeat: 300
stages:
  - simulate:
      parameters: {g1: 3, g2: 12, g3: 0.7}
      inputs: {u1: {uniform: [0, 3]}, u2: {uniform: [0, 3]}}
      points: 200
  - measure: {noise: {rate: 0.01}}
  - kinetics: {label: ols, method: ols}
  - kinetics: {label: bcls, method: bcls}
  - kinetics: {label: ls-rat}
