# Michaelis-Menten with noise on the concentration too (after Doeswijk and Keesman, 2009; the values are ours).
model:
  inputs: [S]
  parameters: {v_max: unknown, K: unknown}
  outputs:
    v: v_max * monod(S, K)
experiments:
  rates: {}
noise: {S: 1, v: 0.3}
repeat: 300
stages:
  - simulate:
      parameters: {v_max: 10, K: 3}
      inputs: {S: {uniform: [1, 20]}}
      points: 1000
  - measure
  - kinetics: {label: lineweaver-burk, method: lineweaver-burk}
  - kinetics: {label: eadie-hofstee, method: eadie-hofstee}
  - kinetics: {label: ols, method: ols}
  - kinetics: {label: ctls, method: ctls}
