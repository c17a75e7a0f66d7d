# Bacteria on one substrate, with Monod kinetics. Hours and g/L.
species:
  X: {unit: g/L}
  S: {unit: g/L}
parameters:
  kS: {unit: g/g}
  mu_max: {unit: 1/h}
  Ks: {unit: g/L}
reactions:
  growth:
    scheme: kS S -> X
    rate: mu_max * monod(S, Ks) * X
