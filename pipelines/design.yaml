# A first batch says little about Ks. This plans the fed-batch that should follow it.
model: ../configs/growth.yaml
experiments:
  first: {}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate:
      parameters: {kS: 2.1, mu_max: 0.55, Ks: 0.9, X(0): 0.1, S(0): 10}
      times: {from: 0, to: 11, step: 1}
  - measure
  - yields
  - kinetics
  - refine
  - design:
      criterion: A
      samples: 12
      duration: 12
      interval: 0.25
      initial: {X: 0.1, S: {min: 1, max: 20}}
      estimated: [X, S]
      volume: 1
      max_volume: 2
      feed: {composition: {S: 100}, max_flow: 0.3}
      limits: {S: 20}
  - report
