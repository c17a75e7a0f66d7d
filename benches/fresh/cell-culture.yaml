# Perfused cells that lactate kills, in days, cells/mL and mM.
model:
  species: [Xv, Xd, Glc, Lac]
  parameters: {kG: unknown, kL: unknown, mu: unknown, KG: unknown, kd: unknown, KL: unknown}
  reactions:
    growth: {scheme: kG Glc -> Xv + kL Lac, rate: 'mu * monod(Glc, KG) * Xv'}
    death: {scheme: Xv -> Xd, rate: kd * exp(Lac / KL) * Xv}
experiments:
  batch: {initial: {Xd: 0}}
  perfused:
    initial: {Xd: 0}
    volume: 1
    feeds: [{flow: 0.3, start: 4, composition: {Glc: 40}}]
    outflow: balanced
noise: {Xv: 1.5e5, Xd: 8.0e4, Glc: 0.6, Lac: 0.9}
stages:
  - simulate:
      parameters:
        kG: {log_normal: [4e-06, 0.2]}
        kL: {log_normal: [6e-06, 0.2]}
        mu: {log_normal: [0.8, 0.15]}
        KG: {log_normal: [3, 0.6]}
        kd: {log_normal: [0.02, 0.4]}
        KL: {log_normal: [25, 0.25]}
        Xv(0): {log_normal: [300000, 0.2]}
        Glc(0): 25
        Lac(0): 1
      times: {to: 12, step: 0.5}
  - measure
  - yields
  - kinetics
  - refine
