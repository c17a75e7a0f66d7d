model: tables/model.yaml
experiments:
  run:
    data: tables/no-header.csv
