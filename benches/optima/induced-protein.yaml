# A protein whose inducer shocks the culture, with a feed of glucose and one of inducer.
model:
  species: [X, S, P, I, Shock, Recovered]
  let:
    uptake: S / (14.35 + S + S^2 / 111.5)
    stress: 0.09 * I / (0.034 + I)
    fitness: (Shock + 0.22 * Recovered / (0.22 + I)) / (Shock + Recovered)
  reactions:
    growth: {scheme: (1 / 0.51) S -> X, rate: uptake * fitness * X}
    expression: {scheme: -> P, rate: 0.233 * uptake * (0.0005 + I) / (0.022 + I) * X}
    adaptation: {scheme: Shock -> Recovered, rate: stress * Shock}
stages:
  - optimise:
      maximise: P * volume
      duration: 10
      initial: {X: 0.1, S: 40, P: 0, I: 0, Shock: 1, Recovered: 0}
      feed:
        - {composition: {S: 100}, max_flow: 1, steps: 10}
        - {composition: {I: 4}, max_flow: 1, steps: 10}
