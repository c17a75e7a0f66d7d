model: tables/model.yaml
experiments:
  run:
    data: tables/not-detected-without-limit.csv
