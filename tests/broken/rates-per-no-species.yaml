model:
  time_unit: h
  volume_unit: L
  species: [X, S]
experiments:
  run: {data: parts/batch.csv}
stages:
  - rates: {per: Biomass}
