# Lipase production from olive oil, after the network of Chen and Bastin (1996). The enzyme E splits
# oil S1 into fatty acid S2 and glycerol S3; the cells X grow on both and take up oxygen O, and give
# off carbon dioxide P. The two gases are counted as running totals. Hours and g/L.
species: [S1, S2, S3, E, X, O, P]
parameters:
  k1: unknown
  k2: unknown
  k3: unknown
  k4: unknown
  k5: unknown
  k6: unknown
  k7: unknown
  k8: unknown
  k9: unknown
  v1: unknown
  K1: unknown
  mu2: unknown
  K2: unknown
  mu3: unknown
  K3: unknown
reactions:
  hydrolysis:
    scheme: k1 S1 -> S2 + k2 S3
    rate: v1 * monod(S1, K1) * E
  growth_on_acid:
    scheme: k3 S2 -> X + k4 O + k5 P
    rate: mu2 * monod(S2, K2) * X
  growth_on_glycerol:
    scheme: k6 S3 -> X + k7 E + k8 O + k9 P
    rate: mu3 * monod(S3, K3) * X
