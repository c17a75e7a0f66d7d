model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
    initial: {x: 0.1}
