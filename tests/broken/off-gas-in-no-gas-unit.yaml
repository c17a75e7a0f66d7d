model:
  time_unit: h
  volume_unit: L
  species: [X, S]
  inputs: {CO2: {unit: g/L}}
  off_gas: {co2: CO2}
experiments:
  run: {data: parts/batch.csv, inputs: {CO2: 1.2}}
stages:
  - rates
