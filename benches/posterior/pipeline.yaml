# Two Monod batches with seven unknowns. `compare.py` states the same model and noise for emcee.
model:
  species: [X, S]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments: {low: {}, high: {}}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.5, Ks: 1, X(0): 0.1, low.S(0): 4, high.S(0): 12}
      times: {from: 0, to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
  - sample: {draws: 20000}
