model: tables/model.yaml
experiments:
  run:
    data: tables/date-ambiguous.csv
