model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
sweep: {experiments.batch.volme: [1, 2]}
