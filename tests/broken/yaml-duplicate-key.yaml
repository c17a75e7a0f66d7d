model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
  batch:
    data: parts/batch.csv
