model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
    changes: {time: 4, parameters: {mu_max: unknown}}
