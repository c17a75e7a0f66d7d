model: parts/monod.yaml
experiments:
  batch:
    data: parts/with-zero.csv
noise: {S: {log_normal: 0.1}}
