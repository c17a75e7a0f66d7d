# Six clones whose growth rates vary by 12 % about one centre.
model:
  species: [X]
  parameters: {mu: {varies: log_normal}, K: unknown}
  reactions:
    growth: {scheme: -> X, rate: mu * X * (1 - X / K)}
experiments:
  a: {initial: {X: 0.1}}
  b: {initial: {X: 0.1}}
  c: {initial: {X: 0.1}}
  d: {initial: {X: 0.1}}
  e: {initial: {X: 0.1}}
  f: {initial: {X: 0.1}}
noise: {X: 0.3}
repeat: 1000
stages:
  - simulate:
      parameters: {mu: 0.45, mu.spread: 0.12, K: 12}
      times: {from: 0, to: 20, step: 2.5}
  - measure
  - kinetics
  - refine
  - validate: {study: {min_coverage: 0.91}}
