model:
  parameters: {a: {varies: normal}}
  outputs: {X: a}
experiments:
  batch:
    data: parts/batch.csv
