# Penicillin with substrate inhibition and limits on the biomass and the substrate, for a free duration.
model:
  species: [X, P, S]
  reactions:
    growth: {scheme: (1 / 0.47) S -> X, rate: 0.11 * S / (0.006 * X + S) * X}
    production: {scheme: (1 / 1.2) S -> P, rate: 0.0055 * S / (0.0001 + S * (1 + 10 * S)) * X}
    maintenance: {scheme: S ->, rate: 0.029 * S / (0.0001 + S) * X}
    hydrolysis: {scheme: P ->, rate: 0.01 * P}
stages:
  - optimise:
      maximise: P * volume
      duration: {min: 72, max: 200}
      initial: {X: 1.5, P: 0, S: 0}
      volume: 7
      max_volume: 10
      feed: {composition: {S: 500}, max_flow: 0.1, steps: 20}
      limits: {X: 40, S: 25}
