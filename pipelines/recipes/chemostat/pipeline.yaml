# Steady states of a chemostat. The data are synthetic, made with kS = 2, mu_max = 0.45, Ks = 0.8 and m = 0.03.
model:
  species: {X: {unit: g/L}, S: {unit: g/L}}
  inputs: {D: {unit: 1/h}}
  parameters: {kS: {unit: g/g}, mu_max: {unit: 1/h}, Ks: {unit: g/L}, m: {unit: g/g/h}}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
    maintenance: {scheme: S ->, rate: 'm * monod(S, 0.001) * X'}
experiments:
  chemostat:
    data: steady-states.csv
    steady: true
    initial: {X: 1, S: 20}
    volume: 1.5
    feeds: [{flow: D * volume, composition: {S: 20}}]
    outflow: balanced
noise: {X: 0.08, S: {absolute: 0.01, relative: 0.03}}
