# Overflow metabolism with a kink, in a batch and a fed-batch.
model:
  species: [X, G, A]
  parameters: {Y1: unknown, Y2: unknown, kA: unknown, Y3: unknown, q_max: unknown, q_crit: unknown, qA: unknown, Kg: 0.1, Ka: 0.1}
  let:
    uptake: q_max * monod(G, Kg)
    oxidised: min(uptake, q_crit)
  reactions:
    oxidation: {scheme: G -> Y1 X, rate: oxidised * X}
    overflow: {scheme: G -> Y2 X + kA A, rate: (uptake - oxidised) * X}
    reuse: {scheme: A -> Y3 X, rate: 'qA * monod(A, Ka) * (1 - oxidised / q_crit) * X'}
experiments:
  batch: {initial: {A: 0}}
  fed:
    initial: {A: 0}
    volume: 1
    feeds: [{flow: 0.008, start: 4, composition: {G: 250}}]
noise: {X: 0.2, G: 0.2, A: 0.08}
stages:
  - simulate:
      parameters:
        Y1: {log_normal: [0.5, 0.1]}
        Y2: {log_normal: [0.15, 0.3]}
        kA: {log_normal: [0.45, 0.2]}
        Y3: {log_normal: [0.4, 0.2]}
        q_max: {log_normal: [1.5, 0.15]}
        q_crit: {log_normal: [0.65, 0.2]}
        qA: {log_normal: [0.25, 0.3]}
        X(0): {log_normal: [0.4, 0.3]}
        batch.G(0): 20
        fed.G(0): 4
      times: {to: 18, step: 0.75}
  - measure
  - yields
  - kinetics
  - refine
