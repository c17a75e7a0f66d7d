# How often a sound fit of 22 rates, with σ estimated, is said to have a suspect point.
model: {inputs: [S], parameters: {Vmax: unknown, Km: unknown, Ki: unknown}, outputs: {v: "Vmax * haldane(S, Km, Ki)"}}
experiments: {assay: {}}
stages:
  - simulate: {parameters: {Vmax: 1.75, Km: 0.56, Ki: 14.3}, inputs: {S: [0.05,0.05,0.1,0.1,0.2,0.2,0.5,0.5,1,1,2,2,3,3,5,5,10,10,20,20,40,40]}}
  - measure: {noise: {v: 0.03}}
  - kinetics
  - refine
repeat: 4000
