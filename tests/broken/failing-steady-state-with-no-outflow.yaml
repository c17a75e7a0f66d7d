model:
  species: [X, S]
  reactions:
    growth: {scheme: 2 S -> X, rate: "0.5 * monod(S, 0.5) * X"}
stages: [simulate: {times: [0, 5, 20]}]
experiments:
  run:
    initial: {X: 1, S: 10}
    volume: 1
    equilibrate: true
    feeds: [{flow: 0.1, composition: {S: 10}}]
