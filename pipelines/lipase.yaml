# Three reactions with nine unknown yields, all of which the C-matrix step finds without kinetics.
model: ../configs/lipase.yaml
experiments:
  oil: {initial: {O: 0, P: 0}}
  mixed: {initial: {O: 0, P: 0}}
  acid: {initial: {O: 0, P: 0}}
noise: {S1: 0.12, S2: 0.08, S3: 0.05, E: 0.008, X: 0.12, O: 0.12, P: 0.12}
stages:
  - simulate:
      parameters:
        {k1: 1.15, k2: 0.25, k3: 1.4, k4: 0.95, k5: 1.0, k6: 2.0, k7: 0.14, k8: 0.5, k9: 1.1,
         v1: 2.8, K1: 2.0, mu2: 0.17, K2: 1.3, mu3: 0.35, K3: 1.1, E(0): 0.06, X(0): 0.15,
         oil.S1(0): 12, oil.S2(0): 0.6, oil.S3(0): 1,
         mixed.S1(0): 8, mixed.S2(0): 1, mixed.S3(0): 6,
         acid.S1(0): 3, acid.S2(0): 8, acid.S3(0): 2}
      times: {from: 0, to: 36, step: 1.5}
  - measure
  - identifiability
  - yields
  - kinetics
  - refine
  - report
  - validate
