# Three strains in a microplate, with three wells each. The data are synthetic, made with
# mu_max = 0.5, 0.65 and 0.4 and X_max = 1.1, 0.9 and 1.3 for wt, fast and dense.
model:
  species: [X]
  parameters: {mu_max: {unit: 1/h}, X_max: unknown}
  reactions:
    growth: {scheme: -> X, rate: mu_max * (1 - X / X_max) * X}
experiments:
  plate:
    split: well
    data:
      file: plate.csv
      columns: {X: value}
      join: map.csv
      blank: {where: {strain: medium}}
each: strain
