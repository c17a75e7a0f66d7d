model:
  species: [X]
 parameters: {k: 1}
