model: tables/model.yaml
experiments:
  run:
    data: tables/text-in-number-column.csv
