model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
noise: {OD: 0.1}
