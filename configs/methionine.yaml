# Two compartments that one dose fills alike. Their difference is the methionine in the blood.
species: [x1, x2]
inputs: [u]
parameters:
  a1: {signed: true, unit: 1/h}
  a2: {signed: true, unit: 1/h}
  b: unknown
exchange:
  x1: a1 * x1 + b * u
  x2: a2 * x2 + b * u
outputs:
  y: x1 - x2
