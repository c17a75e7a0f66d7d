model:
  parameters: {a: {prior: {log_normal: [0, 1]}}}
  outputs: {X: a}
experiments:
  batch:
    data: parts/batch.csv
