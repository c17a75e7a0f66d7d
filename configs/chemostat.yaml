# Growth with a product and with maintenance, which shows only when the dilution rate varies.
species:
  X: {unit: g/L}
  S: {unit: g/L}
  P: {unit: g/L}
parameters:
  kS: {unit: g/g}
  kP: {unit: g/g}
  mu_max: {unit: 1/h}
  Ks: {unit: g/L}
  m: {unit: g/g/h}
reactions:
  growth:
    scheme: kS S -> X + kP P
    rate: mu_max * monod(S, Ks) * X
  maintenance:
    scheme: S ->
    rate: m * monod(S, 0.01) * X
