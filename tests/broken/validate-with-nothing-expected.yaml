model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
stages: [yields, validate]
