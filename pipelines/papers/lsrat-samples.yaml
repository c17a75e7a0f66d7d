# LS-RAT against BCLS and the Cramér-Rao bound over sample sizes (Wang, Jacobsen, Chotteau and
# Hjalmarsson). No estimator is told σ.
model: ../../configs/activation-inhibition.yaml
experiments:
  rates: {}
sweep:
  stages.simulate.points: [50, 100, 300, 500, 700, 900]
repeat: 300
stages:
  - simulate:
      parameters: {r2: 56, k1: 12, v_max: 100}
      inputs: {C1: {uniform: [1, 200]}, C2: {uniform: [1, 300]}}
      points: 500
  - measure: {noise: {v: 2}}
  - kinetics: {label: bcls, method: bcls}
  - kinetics: {label: ls-rat-classic, method: ls-rat-classic}
  - kinetics: {label: ls-rat}
