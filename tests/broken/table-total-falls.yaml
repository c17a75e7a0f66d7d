model: tables/model.yaml
experiments:
  run:
    volume: 1
    feeds: {flow: {file: tables/total-falls.csv}}
