model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
repeat: 0
