model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
noise: {X:0.1}
