# The yields sample by sample (after Vande Wouwer and Bogaerts, 2010). track.csv shows them settle, and
# with no forgetting they end at the batch estimate. The initial values and the sampling times are ours.
model: ../../configs/two-substrates.yaml
experiments:
  batch: {}
noise: {X: 0.5, S1: 0.2, S2: 0.2}
stages:
  - simulate:
      parameters: {k1: 1, k2: 2, X(0): 1, S1(0): 10, S2(0): 15}
      times: {from: 0, to: 30, step: 0.5}
  - measure
  - track: {of: yields}
  - yields
  - validate: {stage: track}
