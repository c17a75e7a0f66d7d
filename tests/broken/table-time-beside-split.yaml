model: tables/model.yaml
experiments:
  run: {split: Clone, data: tables/time-beside-split.csv}
