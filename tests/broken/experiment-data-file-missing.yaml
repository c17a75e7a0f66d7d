model: parts/monod.yaml
experiments:
  batch:
    data: parts/bacth.csv
