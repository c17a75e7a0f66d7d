model: tables/model.yaml
experiments:
  run:
    data: tables/columns-of-one-name.csv
