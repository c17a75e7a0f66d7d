# The culture behind `cargo bench --bench rates`. Each kind of run in `study.rs` changes some of it.
model:
  # The last five take part in no reaction. They show what transport alone does, which central differences need.
  species: [X, S, P, fed, left, gain, left_X, gain_X]
  parameters: {mu_max: unknown, Ks: 1, Kp: 10}
  let:
    mu: mu_max * monod(S, Ks) * inhibition(P, Kp)
    beta: 0.02 * monod(S, 0.05)
  reactions:
    growth: {scheme: 2 S -> X + 0.5 P, rate: mu * X}
    production: {scheme: -> P, rate: beta * X}
  exchange: {gain: 1, gain_X: 1}
  outputs: {q_X: mu, q_S: -2 * mu, q_P: 0.5 * mu + beta}
experiments:
  run:
    initial: {X: unknown, S: unknown, P: 0, fed: 0, left: 1, gain: 0, left_X: 1, gain_X: 0}
    sample_volume: 0.005
stages:
  - simulate:
      parameters: {mu_max: {log_normal: [0.35, 0.1]}, X(0): 0.3, S(0): 15}
      times: {to: 24, step: 1}
  - measure:
      noise:
        X: {absolute: 0.01, relative: 0.02}
        S: {absolute: 0.05, relative: 0.02}
        P: {absolute: 0.02, relative: 0.02}
  - rates
