model: parts/monod.yaml
experiments:
  batch:
    data: parts/batch.csv
stages: [refine, {validate: {values: {mumax: 0.5}}}]
