experiments:
  batch:
    data: parts/batch.csv
