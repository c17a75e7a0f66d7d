species: {X: {unit: g/L}, S: {unit: g/L}}
parameters: {kS: unknown, mu: unknown}
reactions:
  growth: {scheme: kS S -> X, rate: mu * X}
