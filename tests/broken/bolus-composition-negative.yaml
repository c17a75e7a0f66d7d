model:
  species: [X, S]
  parameters: {mu: 0.1, S_feed: 5}
  reactions: {growth: {scheme: S -> X, rate: mu * X}}
experiments:
  run:
    volume: 1
    initial: {X: 1, S: 10}
    events: {refill: {when: S < 9.9, bolus: {volume: 0.1, composition: {S: S_feed - 6}}}}
stages: [{simulate: {times: [0, 5, 10]}}]
