model: tables/model.yaml
experiments:
  run:
    data: tables/unit-of-another-kind.csv
