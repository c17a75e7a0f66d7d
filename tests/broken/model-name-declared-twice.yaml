model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown, X: 1}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
