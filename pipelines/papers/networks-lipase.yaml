# Chen and Bastin (1996): lipase production from olive oil. All nine yields are determined.
model:
  species: [S1, S2, S3, E, X, O, P]
  parameters:
    {k1: unknown, k2: unknown, k3: unknown, k4: unknown, k5: unknown, k6: unknown, k7: unknown, k8: unknown, k9: unknown}
  reactions:
    hydrolysis: {scheme: k1 S1 -> S2 + k2 S3}
    growth: {scheme: k3 S2 + k4 O -> X + k5 P}
    production: {scheme: k6 S3 + k8 O -> k7 E + X + k9 P}
stages: [identifiability]
