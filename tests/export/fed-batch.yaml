# Samples, withdrawals, boluses and changes that meet at one instant, in runs that are operated differently.
model: growth.yml
experiments:
  fed:
    initial: {X: unknown, S: 10, P: 0}
    volume: 1.5
    sample_volume: 0.02
    feeds:
      - {flow: 0.01 * exp(0.1 * elapsed), start: 8, end: 17, composition: {S: 100}}
      - {flow: 0.005, start: 3, composition: {P: 2}}
    withdrawals: [{time: 12, volume: 0.3}]
    boluses:
      - {time: 0, volume: 0.1, composition: {S: 20}}
      - {time: 12, volume: 0.2, composition: {S: 50}}
      - {time: 12, volume: 0.1, composition: {P: 30}}
      - {time: 15.5, volume: 0.05 * volume, composition: {S: 80}}
    changes: [{time: 12, parameters: {mu_max: 0.5 * mu_max, kP: 0.2}}]
  2nd batch:
    initial: {X: 0.1 * kS, S: 20, P: 0.01 * S}
    parameters: {Ks: 2, kP: unknown}
  plain:
    initial: {X: 0.3, S: 120 * P, P: 0.1}
    volume: 1
    feeds: [{flow: 0.02, start: 10, composition: {S: 40}}]
noise: {X: 0.05, S: {absolute: 0.05, relative: 0.02}, P: {sd: unknown}, biomass: {relative: 0.03}}
stages:
  - simulate:
      parameters: {kS: 2, kP: 0.6, mu_max: 0.4, fed.X(0): 0.2, 2nd batch.kP: 0.3}
      times: {from: 0, to: 20, step: 2}
  - measure: {noise: {P: 0.05}}
  - refine
