# A fed-batch from three files as a lab might keep them.
# The data are synthetic, made with kS = 2, kP = 0.15, mu_max = 0.4 and X(0) = 0.25.
model:
  time_unit: h
  volume_unit: L
  species: {X: {unit: g/L}, S: {unit: g/L}, P: {unit: g/L}}
  parameters: {kS: unknown, kP: unknown, mu_max: unknown, Ks: 0.1}
  reactions:
    growth:
      scheme: kS S -> X + kP P
      rate: mu_max * monod(S, Ks) * X
experiments:
  fed:
    start: 2024-05-13 08:00
    data:
      - {file: samples.csv, time: Sampled, columns: {X: [CDW 1, CDW 2]}}
      - {file: hplc.csv, variable: Analyte, value: Result, columns: {S: Glucose, P: Product}}
    exclude: {time: 4, variable: X}
    initial: {P: 0}
    volume: 1
    sample_volume: 0.008
    feeds:
      - flow: {file: balance.csv, total: Weight, scale: -0.00091}
        composition: {S: 300}
stages:
  - rates: {per: X, phases: {feed: {from: 8}}}
  - yields
  - kinetics
  - refine
  - report
