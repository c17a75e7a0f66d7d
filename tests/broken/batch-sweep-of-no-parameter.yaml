model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
sweep: {model.parameters.Kss: [0.1, 1]}
