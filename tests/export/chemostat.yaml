# A pulse into a steady state that was reached with another parameter, beside a batch.
model:
  species: [X, S]
  parameters: {kS: {prior: {uniform: [1, 4]}}, mu_max: {prior: {log_uniform: [0.1, 2]}}, Ks: unknown, D: 0.1}
  reactions:
    growth: {scheme: kS S -> X, rate: 'mu_max * monod(S, Ks) * X'}
experiments:
  pulse:
    initial: {X: 1, S: 8}
    equilibrate: {parameters: {D: 0.2}}
    feeds: [{flow: D, composition: {S: 8}}, {flow: 0.02 * t, start: 4, composition: {S: 10}}]
    outflow: balanced
    boluses: [{time: 0, volume: 0.01, composition: {S: 250}}]
    events:
      thin: {when: X > 4.3, withdraw: 0.3, bolus: {volume: 0.3}}
      asleep: {when: X > 2, set: {S: 5}}
  batch:
    initial: {X: 0.5, S: 8}
noise: pooled
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.5, Ks: 0.6}
      times: {from: 0, to: 8, step: 0.5}
  - measure: {noise: {X: 0.03, S: 0.03}}
  - refine
