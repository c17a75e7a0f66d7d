model: tables/model.yaml
experiments:
  run:
    data: tables/no-time-column.csv
