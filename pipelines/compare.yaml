# Which law? Only the species that may act on the rate are named; `compare` proposes the laws.
model:
  species:
    X: {unit: g/L, formula: CH1.8O0.5N0.2}
    S: {unit: g/L, formula: C6H12O6}
    P: {unit: g/L, formula: C2H5OH}
  parameters: {kS: unknown, kP: unknown}
  reactions:
    fermentation: {scheme: kS S -> X + kP P}
experiments:
  batch:
    data: ../data/ethanol-batch.csv
    initial: {P: 0}
  fed:
    data: ../data/ethanol-fed.csv
    initial: {P: 0}
    volume: 1.0
    sample_volume: 0.005
    feeds: [{flow: 0.02, start: 12, end: 28, composition: {S: 300}}]
noise: {X: 0.1, S: {absolute: 0.2, relative: 0.02}, P: 0.4}
stages: [scheme, {compare: {species: [S, P]}}, report]
