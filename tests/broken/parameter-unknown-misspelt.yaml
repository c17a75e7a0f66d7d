model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unkown}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
