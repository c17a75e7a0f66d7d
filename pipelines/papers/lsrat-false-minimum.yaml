# Unconstrained least squares from (1, 1, 1) beside LS-RAT (Wang, Jacobsen, Chotteau and Hjalmarsson).
# `signed` lifts the bounds, and `restarts: 0` leaves the first minimum as it is.
model:
  inputs: [C1, C2]
  parameters:
    r2: {signed: true, start: 1}
    k1: {signed: true, start: 1}
    v_max: {signed: true, start: 1}
  outputs:
    v: v_max * monod(C1, k1) * inhibition(C2, r2)
experiments:
  rates: {}
repeat: 10
stages:
  - simulate:
      parameters: {r2: 56, k1: 12, v_max: 500}
      inputs: {C1: {uniform: [1, 200]}, C2: {uniform: [1, 300]}}
      points: 5000
  - measure: {noise: {v: 2}}
  - refine: {label: least-squares, restarts: 0}
  - kinetics: {label: ls-rat}
