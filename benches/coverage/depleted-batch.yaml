# A Monod batch with 8 samples and stated noise. The substrate runs out between two of them.
model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments: {run: {}}
noise: {X: {absolute: 0.03, relative: 0.02}, S: {absolute: 0.02, relative: 0.02}}
repeat: 1000
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.5, Ks: 0.2, X(0): 0.1, S(0): 10}
      times: [0, 2, 4, 5, 6, 7, 9, 10]
  - measure
  - yields
  - kinetics
  - refine
  - validate: {parameters: [mu_max, Ks], study: {min_coverage: 0.93}}
