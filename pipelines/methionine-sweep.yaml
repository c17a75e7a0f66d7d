# The methionine test with its second reading, an interpolated one, set to 0, 5, …, 85 µmol/L.
# In summary.csv, a1, a2 and b are empty where no solution is real.
model: ../configs/methionine.yaml
experiments:
  test:
    data: ../data/methionine-sweep.csv
    initial: {x1: 0, x2: 0}
each: second
stages:
  - pqr: {step: 0.25}
