# Biomass per time from a culture that spills acetate above a critical uptake, with a pump that is far too large.
model:
  species: [X, S, A]
  let:
    uptake: 1.4 * S / (0.05 + S) * 4 / (4 + A)
    spilt: uptake^6 / (0.7^5 + uptake^5) * 0.5
  reactions:
    growth: {scheme: 2 S -> X, rate: (uptake - spilt) / 2 * X}
    overflow: {scheme: S -> 0.6 A, rate: spilt * X}
  outputs: {OUR: 12 * (uptake - spilt) * X}
stages:
  - optimise:
      maximise: X * volume / (t + 8)
      duration: {min: 10, max: 40}
      initial: {X: 0.2, S: {min: 0, max: 20}, A: 0}
      volume: 2000
      max_volume: 3000
      feed: {composition: {S: 500}, max_flow: 1000, steps: 16}
      limits: {OUR: 200, A: 1}
