model: tables/model.yaml
experiments:
  run:
    volume: 1
    feeds: {flow: {file: tables/bottle-refilled.csv, scale: -0.001}}
