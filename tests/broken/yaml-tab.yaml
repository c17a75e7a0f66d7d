model:
	species: [X]
