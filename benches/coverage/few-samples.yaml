# The coverage of intervals where two σ are each estimated from eight readings.
model: {species: [X, S], parameters: {kS: unknown, mu: unknown, Ks: unknown}, reactions: {g: {scheme: kS S -> X, rate: 'mu*monod(S,Ks)*X'}}}
experiments: {a: {initial: {X: unknown, S: unknown}}}
stages:
  - simulate: {parameters: {kS: 2, mu: 0.5, Ks: 1, a.X(0): 0.1, a.S(0): 10}, times: [0, 3, 5, 6, 7, 8, 9, 12]}
  - measure: {noise: {X: 0.05, S: 0.1}}
  - yields
  - kinetics
  - refine
repeat: 300
