# Substrate inhibition with noise on the concentration too (after Doeswijk and Keesman, 2009; the values are ours).
model:
  inputs: [S]
  parameters: {v_max: unknown, K: unknown, Ki: unknown}
  outputs:
    v: v_max * haldane(S, K, Ki)
experiments:
  rates: {}
noise: {S: 0.5, v: 0.1}
repeat: 300
stages:
  - simulate:
      parameters: {v_max: 10, K: 3, Ki: 15}
      inputs: {S: {uniform: [1, 20]}}
      points: 1000
  - measure
  - kinetics: {label: ols, method: ols}
  - kinetics: {label: ctls, method: ctls}
