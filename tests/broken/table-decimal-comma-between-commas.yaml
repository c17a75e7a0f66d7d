model: tables/model.yaml
experiments:
  run:
    data: tables/decimal-comma-between-commas.csv
