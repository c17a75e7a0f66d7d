# How well would this experiment determine the parameters? `fermfit run pipeline.yaml` simulates it 200 times,
# fits each noisy copy, and compares the estimates with the truth in out/report.html and out/study.csv.

model:
  species:
    X: {unit: g/L}
    S: {unit: g/L}
  parameters:
    kS: {unit: g/g}
    mu_max: {unit: 1/h}
    Ks: {unit: g/L}
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X

experiments:
  flask:
    initial: {X: 0.1, S: 10}

noise: {X: 0.05, S: 0.1}            # the standard deviation of a reading

stages:
  - simulate:                       # the true values, which no estimator can see
      parameters: {kS: 2.1, mu_max: 0.55, Ks: 0.9}
      times: {from: 0, to: 12, step: 0.5}
  - measure                         # adds the noise
  - yields
  - kinetics
  - refine
  - report

repeat: 200                         # each job has its own noise
seed: 1
# To compare designs, run the study for each of several values:
# sweep: {stages.simulate.times.step: [0.25, 0.5, 1, 2]}
