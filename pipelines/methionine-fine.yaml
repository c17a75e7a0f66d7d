# The methionine test at Δt = 0.05 h: y runs in straight lines between the samples, and the dose lasts
# for the first step only.
model:
  species: [x1, x2]
  parameters: {a1: {signed: true}, a2: {signed: true}, b: unknown}
  let:
    dose: max(0, 1 - t / 0.05)
  exchange:
    x1: a1 * x1 + b * dose
    x2: a2 * x2 + b * dose
  outputs:
    y: x1 - x2
experiments:
  test:
    data: ../data/methionine.csv
    initial: {x1: 0, x2: 0}
stages:
  - pqr: {step: 0.05}
  - report
