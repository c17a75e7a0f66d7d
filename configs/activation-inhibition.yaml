# A rate that one concentration drives and another inhibits: the example of the LS-RAT paper.
inputs: [C1, C2]
parameters: {r2: unknown, k1: unknown, v_max: unknown}
outputs:
  v: v_max * monod(C1, k1) * inhibition(C2, r2)
