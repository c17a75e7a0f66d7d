model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
noise: {X: {sd: 0.1, student: 4, drift: unknown}}
