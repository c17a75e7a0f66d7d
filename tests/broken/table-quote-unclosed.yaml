model: tables/model.yaml
experiments:
  run:
    data: tables/quote-unclosed.csv
