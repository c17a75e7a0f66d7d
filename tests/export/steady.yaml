# A table of steady states.
model:
  species: [X, S]
  inputs: [D]
  parameters: {kS: unknown, mu_max: unknown, Ks: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments:
  chemostat:
    steady: true
    initial: {X: 1, S: 20}
    feeds: [{flow: D, composition: {S: 20}}]
    outflow: balanced
noise: {X: 0.1, S: 0.04}
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.5, Ks: 0.6}
      inputs: {D: [0.1, 0.2, 0.3, 0.35, 0.4, 0.45]}
  - measure: {replicates: 2}
  - refine
