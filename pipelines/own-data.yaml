# A fit to tables, as for your own measurements: no true values and no starting values. The two
# files are synthetic; `ethanol-fedbatch.yaml` shows the values that made them.
model: ../configs/ethanol.yaml
experiments:
  batch:
    data: ../data/ethanol-batch.csv
    initial: {P: 0}
  fed:
    data: ../data/ethanol-fed.csv
    initial: {P: 0}
    volume: 1.0
    sample_volume: 0.005
    feeds: [{flow: 0.02, start: 12, end: 28, composition: {S: 300}}]
noise: {X: 0.1, S: {absolute: 0.2, relative: 0.02}, P: 0.4}
