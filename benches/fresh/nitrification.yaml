# Two populations that are never measured, in days and mg N/L.
model:
  species: [NH4, NO2, NO3, A, B]
  parameters: {muA: unknown, KA: unknown, muB: unknown, KB: unknown, YA: 0.15, YB: 0.05}
  reactions:
    ammonia: {scheme: NH4 -> NO2 + YA A, rate: 'muA / YA * monod(NH4, KA) * A'}
    nitrite: {scheme: NO2 -> NO3 + YB B, rate: 'muB / YB * monod(NO2, KB) * B'}
experiments:
  run: {initial: {NO2: 0, NO3: 0, A: unknown, B: unknown}}
noise: {NH4: 0.6, NO2: 0.4, NO3: 0.6}
stages:
  - simulate:
      parameters:
        muA: {log_normal: [0.8, 0.2]}
        KA: {log_normal: [3, 0.6]}
        muB: {log_normal: [0.7, 0.2]}
        KB: {log_normal: [2, 0.6]}
        NH4(0): 40
        A(0): {log_normal: [0.2, 0.5]}
        B(0): {log_normal: [0.03, 0.5]}
      times: {to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
