model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
    volume: 1
    feeds: [{flow: 0.1, start: 8, end: 4}]
