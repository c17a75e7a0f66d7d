# Monod kinetics from one batch with hourly samples (Vande Wouwer and Bogaerts, 2010). The initial values
# and the length of the run are ours.
model:
  species: [X, S]
  parameters: {mu_max: unknown, K: unknown}
  reactions:
    growth:
      scheme: S -> X
      rate: mu_max * monod(S, K) * X
experiments:
  batch:
    initial: {X: 1, S: 10}
noise: {X: 0.2, S: 0.2}
repeat: 300
stages:
  - simulate:
      parameters: {mu_max: 0.2, K: 1}
      times: {from: 0, to: 20, step: 1}
  - measure
  - kinetics
  - refine
