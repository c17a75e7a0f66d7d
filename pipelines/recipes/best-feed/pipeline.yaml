# Fits a fed-batch, and finds the feed that makes most product. The data are synthetic, made with kS = 2,
# mu_max = 0.4, qP = 0.3 and Ki = 2.
model:
  species: {X: {unit: g/L}, S: {unit: g/L}, P: {unit: g/L}}
  parameters: {kS: unknown, mu_max: unknown, qP: unknown, Ki: unknown}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, 0.5) * X'}
    production: {scheme: S -> P, rate: 'qP * monod(S, 0.1) * inhibition(S, Ki) * X'}
experiments:
  first:
    data: first.csv
    initial: {X: 0.5, S: 10, P: 0}
    volume: 1
    feeds: [{flow: 0.1, start: 6, composition: {S: 100}}]
noise: {X: 0.2, S: 0.1, P: 0.2}
stages:
  - kinetics
  - refine
  - optimise:
      maximise: P * volume
      duration: 16
      initial: {X: 0.5, S: 5, P: 0}
      volume: 1
      max_volume: 2
      feed: {composition: {S: 100}, max_flow: 0.3, steps: 4}
      limits: {S: 10}
  - report
