# A shake flask that is followed by optical density and glucose.
# The data are synthetic, made with kS = 2.2, mu_max = 0.62, lag = 1.4 and X(0) = 0.04.
model:
  species: {X: {unit: g/L}, S: {unit: g/L}}
  parameters: {kS: {unit: g/g}, mu_max: {unit: 1/h}, lag: {unit: h}, Ks: 0.05}
  reactions:
    growth:
      scheme: kS S -> X
      rate: (t > lag) * mu_max * monod(S, Ks) * X
  outputs: {OD: X / 0.4}
experiments:
  flask:
    initial: {X: unknown}
    data:
      file: flask.csv
      columns: {OD: OD600, S: Glucose}
      blank: {OD: 0.04}
      dilution: {OD: Dilution}
noise: {OD: {absolute: 0.005, relative: 0.03}, S: 0.06}
