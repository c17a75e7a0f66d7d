model: {species: [S, P], parameters: {k: unknown}, reactions: {only: {scheme: S -> P, rate: k * S}}}
stages:
  - optimise:
      maximise: P
      duration: 4
      initial: {S: 1, P: 0}
      feed: {composition: {S: 10}, max_flow: 1}
