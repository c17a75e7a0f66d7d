model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
    volume: 0,5
