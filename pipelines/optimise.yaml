# Fits a batch, and then plans the fed-batch that makes most biomass per time while the substrate stays low.
model: ../configs/growth.yaml
experiments:
  first: {}
noise: {X: 0.05, S: 0.1}
stages:
  - simulate:
      parameters: {kS: 2.1, mu_max: 0.55, Ks: 0.9, X(0): 0.1, S(0): 10}
      times: {from: 0, to: 11, step: 0.5}
  - measure
  - refine
  - optimise:
      maximise: X * volume / t
      duration: {min: 6, max: 24}
      initial: {X: 0.1, S: {min: 1, max: 10}}
      max_volume: 1.5
      feed: {composition: {S: 100}, max_flow: 0.3, steps: 8}
      limits: {S: 10}
  - report
