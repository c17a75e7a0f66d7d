# 500 noisy rates of a law with an activating and an inhibiting term.
model:
  inputs: [C1, C2]
  parameters: {v_max: unknown, k1: unknown, r2: unknown}
  outputs: {v: 'v_max * monod(C1, k1) * inhibition(C2, r2)'}
experiments: {assay: {}}
stages:
  - simulate:
      parameters: {v_max: 100, k1: 12, r2: 56}
      inputs: {C1: {uniform: [1, 200]}, C2: {uniform: [1, 300]}}
      points: 500
  - measure: {noise: {v: 2}}
  - kinetics
