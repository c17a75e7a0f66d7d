model: tables/model.yaml
experiments:
  run:
    data: {file: tables/excluded-time-not-sampled.csv, exclude: 2}
