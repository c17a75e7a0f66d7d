# Outflows that retain, a pump's log, a logged input and two joined vessels.
model:
  species: [X, S, CO₂]
  inputs: [T]
  parameters: {kS: unknown, µ: unknown, Ks: 0.5, S_feed: unknown, kept: {max: 1}}
  reactions:
    growth: {scheme: kS S -> X + 0.4 CO₂, rate: 'µ * exp(0.05 * (T - 30)) * monod(S, Ks) * X'}
  exchange: {CO₂: 2 * (0.01 - CO₂)}
  outputs: {warmth: T * sqrt(X)}
experiments:
  first:
    initial: {X: 0.5, S: 8, CO₂: 0}
    volume: 2
    inputs: {T: {file: log.csv, column: T}}
    feeds: [{flow: {file: log.csv, rate: pump}, composition: {S: S_feed}}]
    outflows:
      - {flow: 0.05, start: 9}
      - {flow: 0.004, retains: all}
      - {flow: balanced, start: 2, retains: {X: kept}}
  second:
    initial: {X: 0.2, S: 1, CO₂: 0}
    inputs: {T: 28}
    feeds: [{flow: 0.05, start: 9, from: first}, {flow: 0.05, composition: {S: 30}}]
    outflows: [{flow: balanced}, {flow: 0.001}, {flow: 0.002, retains: all}]
noise: {X: {a: 0.002, b: 1}, S: {absolute: unknown, relative: 0.02}, warmth: 0.5}
stages:
  - simulate:
      parameters: {kS: 2, µ: 0.3, S_feed: 20, kept: 0.9}
      times: {from: 0, to: 24, step: 2}
  - measure: {noise: {S: {absolute: 0.05, relative: 0.02}}}
  - refine
