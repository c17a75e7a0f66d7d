# One reaction with two substrates: the example of Vande Wouwer and Bogaerts (2010).
species: [X, S1, S2]
parameters: {k1: unknown, k2: unknown}
reactions:
  growth:
    scheme: k1 S1 + k2 S2 -> X
    rate: 0.01 * S1 * S2
