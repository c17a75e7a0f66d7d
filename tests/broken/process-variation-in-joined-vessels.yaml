model:
  species: [X, S]
  parameters: {mu: {varies: log_normal}}
  reactions:
    growth: {scheme: 2 S -> X, rate: 'mu * monod(S, 0.5) * X'}
experiments:
  a: {data: parts/batch.csv}
  b: {data: parts/batch.csv}
  c: {data: parts/batch.csv, volume: 1, feeds: [{flow: 0.01, from: a}]}
