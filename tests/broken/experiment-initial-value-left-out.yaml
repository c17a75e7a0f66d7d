model:
  species: [X, S, P]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
experiments:
  batch:
    data: parts/batch.csv
