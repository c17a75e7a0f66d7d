model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: {start: -1}}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
