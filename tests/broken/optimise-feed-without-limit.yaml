model: {species: [S, P], reactions: {only: {scheme: S -> P, rate: 0.5 * S}}}
stages:
  - optimise:
      maximise: P
      duration: 4
      initial: {S: 1, P: 0}
      feed: {composition: {S: 10}}
