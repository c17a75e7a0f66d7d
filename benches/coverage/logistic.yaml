# The model of two of these studies.
species: [X]
parameters: {mu: unknown, K: unknown, gain: unknown}
reactions:
  growth: {scheme: -> X, rate: mu * X * (1 - X / K)}
outputs: {probe: gain * X}
