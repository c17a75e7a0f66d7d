model: parts/monod.yaml
experiments:
  seed: {initial: {S: 10}}
  main: {data: parts/batch.csv, volume: 1, feeds: [{flow: 0.01, from: seed}]}
