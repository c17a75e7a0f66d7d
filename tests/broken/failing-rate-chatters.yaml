model:
  species: [S]
  exchange: {S: "if(S > 5, -1, 1)"}
stages: [simulate: {times: [0, 10]}]
experiments:
  run: {initial: {S: 8}}
