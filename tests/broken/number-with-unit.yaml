model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
    volume: 2 L
