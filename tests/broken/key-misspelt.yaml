model: parts/monod.yaml
experiemnts:
  batch:
    data: parts/batch.csv
