# A continuous culture with steps of the dilution rate. The substrate is often below its detection limit.
model: ../configs/chemostat.yaml
experiments: ../configs/chemostat-steps.yaml
noise: {X: 0.12, S: {absolute: 0.03, relative: 0.03}, P: 0.06}
stages:
  - simulate:
      parameters: {kS: 2.0, kP: 0.45, mu_max: 0.42, Ks: 1.1, m: 0.04, X(0): 0.2, S(0): 12}
      times: {from: 0, to: 100, step: 2}
  - measure: {detection_limits: {S: 0.15}}
  - yields
  - kinetics
  - refine
  - report
  - validate
