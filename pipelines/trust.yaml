# How far a fit can be trusted: profiles, a bootstrap, and the prediction of a run that it has not seen.
model: ../configs/ethanol.yaml
experiments:
  batch:
    data: ../data/ethanol-batch.csv
    initial: {P: 0}
  fed:
    data: ../data/ethanol-fed.csv
    hold_out: true
    initial: {P: 0}
    volume: 1.0
    sample_volume: 0.005
    feeds: [{flow: 0.02, start: 12, end: 28, composition: {S: 300}}]
noise: {X: 0.1, S: {absolute: 0.2, relative: 0.02}, P: 0.4}
stages: [yields, kinetics, refine, profile, {bootstrap: {samples: 200}}, predict, report]
