model: tables/model.yaml
experiments:
  run:
    data: {file: tables/no-header.csv, colums: {X: 2}}
