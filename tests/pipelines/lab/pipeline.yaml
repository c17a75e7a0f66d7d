# Three files as a lab might write them. The data are simulated with kS = 2 and mu_max = 0.4.
model:
  time_unit: h
  volume_unit: L
  species: {X: {unit: g/L}, S: {unit: g/L}}
  parameters: {kS: unknown, mu_max: unknown, Ks: 0.1}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
experiments:
  fed:
    start: 2024-05-13 08:00
    data:
      - {file: samples.csv, time: Sampled, columns: {X: [CDW 1, CDW 2]}}
      - {file: hplc.csv, variable: Analyte, value: Result, columns: {S: Glucose}}
    exclude: {time: 4, variable: X}
    volume: 1
    feeds: {flow: {file: pump.csv, total: Fed}, composition: {S: 100}}
