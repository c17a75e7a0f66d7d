model: tables/model.yaml
experiments:
  run:
    data: {file: tables/where-finds-nothing.csv, where: {strain: wilde}}
