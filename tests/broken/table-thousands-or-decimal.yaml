model: tables/model.yaml
experiments:
  run:
    data: tables/thousands-or-decimal.csv
