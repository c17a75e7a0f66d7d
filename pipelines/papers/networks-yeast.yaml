# Vande Wouwer and Bogaerts (2010): baker's yeast. With all five species measured, no yield is determined.
model:
  species: [X, G, E, O, P]
  parameters:
    {k1: unknown, k2: unknown, k3: unknown, k4: unknown, k5: unknown, k6: unknown, k7: unknown, k8: unknown, k9: unknown}
  reactions:
    respiration: {scheme: G + k5 O -> k1 X + k7 P}
    fermentation: {scheme: G -> k2 X + k4 E + k8 P}
    ethanol_uptake: {scheme: E + k6 O -> k3 X + k9 P}
stages: [identifiability]
