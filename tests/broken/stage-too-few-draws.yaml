model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
stages: [refine, sample: {draws: 5}]
