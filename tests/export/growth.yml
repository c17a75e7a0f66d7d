species:
  X: {unit: g/L}
  S: {unit: g/L}
  P: {unit: g/L}
parameters: {kS: unknown, kP: unknown, mu_max: unknown, Ks: 0.5}
let:
  mu: mu_max * monod(S, Ks)
reactions:
  growth: {scheme: kS S -> X + kP P, rate: mu * X}
outputs:
  biomass: X * volume
