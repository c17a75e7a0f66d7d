# The temperature over time that makes most of the intermediate of two reactions in series.
model:
  species: [A, B]
  inputs: [T]
  reactions:
    first: {scheme: A -> B, rate: 4000 * exp(-2500 / T) * A^2}
    second: {scheme: B ->, rate: 620000 * exp(-5000 / T) * B}
stages:
  - optimise:
      maximise: B
      duration: 1
      initial: {A: 1, B: 0}
      inputs: {T: {min: 298, max: 398, steps: 50}}
