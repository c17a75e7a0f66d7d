model: tables/model.yaml
experiments:
  run:
    data: {file: tables/column-misspelt.csv, columns: {X: Biomas}}
