# Whatever waits for a condition, with a species that is overdrawn.
# The likelihood jumps where a harvest passes a sample, so the fit is given its starts.
model:
  species: [X, S, P, O]
  parameters:
    kS: {start: 2, prior: {log_normal: [2, 0.5]}}
    mu_max: {start: 0.4, prior: {normal: [0.4, 0.2]}}
    Ks: 0.5
    q: 0
    lag: {start: 2.2, min: 1, max: 4}
    on: 0
  reactions:
    growth: {scheme: kS S -> X, rate: 'on * mu_max * monod(S, Ks) * X'}
    production: {scheme: -> P, rate: 'if(S > 1 or t < 2, q * X, 0) + 0.01 * O'}
    uptake: {scheme: O ->, rate: 0.1}
  events:
    induce: {when: X > 3, once: true, set: {q: 0.1}}
experiments:
  repeated:
    initial: {X: 0.5, S: 10, P: 0, O: 1}
    changes: [{time: lag, parameters: {on: 1}}]
    boluses: [{time: 6, volume: 0.1, composition: {S: 10}}]
    events:
      harvest: {when: S < 0.5, withdraw: 0.8 * volume}
      refill: {when: S < 0.5, bolus: {volume: 0.8, composition: {S: 12}}}
      early: {when: t >= 3, set: {P: P + 1}}
      late: {when: t > 6, withdraw: 0.2, set: {P: 2 * P}}
      first: {when: O > 0.5, at_start: true, set: {P: 0.2}}
      never: {when: O > 0.5, set: {X: 0}}
  fed:
    initial: {X: 0.5, S: 6, P: 0, O: 1}
    parameters: {on: 1}
    feeds:
      - {flow: 0.02 * exp(0.1 * elapsed), start: S < 1, end: elapsed > 7 and X > 1, composition: {S: 100}}
    boluses: [{time: X > 5, volume: 0.1, composition: {O: 40}}]
noise: {X: {log_normal: 0.03}, S: {sd: 0.05 + 0.01 * X}, P: 0.03}
stages:
  - simulate:
      parameters: {kS: 2, mu_max: 0.4, lag: 2.2}
      times: {from: 0, to: 18, step: 1.5}
  - measure
  - refine: {restarts: 0}
