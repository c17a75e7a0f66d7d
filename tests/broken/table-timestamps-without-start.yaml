model: tables/model.yaml
experiments:
  run:
    data: tables/timestamps-without-start.csv
