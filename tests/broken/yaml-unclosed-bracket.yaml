model:
  species: [X, S
