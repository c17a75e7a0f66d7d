# A batch and a fed-batch with product inhibition. Samples are withdrawn, and some readings are lost.
model: ../configs/ethanol.yaml
experiments:
  batch:
    initial: {P: 0}
  fed:
    initial: {P: 0}
    volume: 1.0
    sample_volume: 0.005
    feeds: [{flow: 0.02, start: 12, end: 28, composition: {S: 300}}]
noise: {X: 0.1, S: {absolute: 0.2, relative: 0.02}, P: 0.4}
stages:
  - simulate:
      parameters: {kS: 9.5, kP: 4.3, mu_max: 0.36, Ks: 2.5, Kp: 22, X(0): 0.3, batch.S(0): 60, fed.S(0): 25}
      times: {from: 0, to: 32, step: 1}
      sensitivities: true
  - measure: {gaps: 0.05}
  - identifiability
  - yields
  - kinetics
  - refine
  - report
  - validate
