model:
  species: [A, B]
  exchange: {A: 1 + A^2 * B - 4 * A, B: 3 * A - A^2 * B}
stages: [simulate: {times: [0, 5]}]
experiments:
  run: {initial: {A: 1, B: 1}, equilibrate: true}
