# Protozoa graze on bacteria in a chemostat, and all three species oscillate.
model:
  species: [S, B, P]
  parameters: {kS: unknown, kB: unknown, mu_b: unknown, Ks: unknown, mu_p: unknown, Kb: unknown}
  reactions:
    bacteria: {scheme: kS S -> B, rate: 'mu_b * monod(S, Ks) * B'}
    protozoa: {scheme: kB B -> P, rate: 'mu_p * monod(B, Kb) * P'}
experiments:
  vessel: {volume: 1, feeds: {flow: 0.06, composition: {S: 1}}, outflow: balanced}
noise: {S: 0.02, B: 0.008, P: 0.005}
stages:
  - simulate:
      parameters:
        kS: {log_normal: [2.3, 0.15]}
        kB: {log_normal: [1.5, 0.15]}
        mu_b: {log_normal: [0.35, 0.2]}
        Ks: {log_normal: [0.06, 0.4]}
        mu_p: {log_normal: [0.2, 0.2]}
        Kb: {log_normal: [0.12, 0.3]}
        S(0): 0.5
        B(0): 0.1
        P(0): 0.05
      times: {to: 300, step: 5}
  - measure
  - yields
  - kinetics
  - refine
