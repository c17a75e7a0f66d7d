# A perfusion culture whose filter holds back the cells and a part of the antibody. The data are synthetic,
# made with kG = 1.5, mu_max = 0.7, Kg = 2.5, qP = 25, held = 0.3 and X(0) = 0.5.
model:
  time_unit: d
  volume_unit: L
  species: {X: {unit: 10^6 cells/mL}, G: {unit: mM}, P: {unit: mg/L}}
  parameters: {kG: unknown, mu_max: unknown, Kg: unknown, qP: unknown, held: unknown}
  reactions:
    growth: {scheme: kG G -> X, rate: 'mu_max * monod(G, Kg) * X'}
    production: {scheme: -> P, rate: qP * X}
experiments:
  run:
    data: {file: perfusion.csv, columns: {X: VCD, G: Glucose, P: Titre}}
    initial: {P: 0}
    volume: 2
    feeds: [{flow: 2, start: 3, composition: {G: 30}}]
    outflows:
      - {flow: 0.4, start: 10}
      - {flow: balanced, retains: {X: 1, P: held}}
noise: {X: {log_normal: 0.05}, G: 0.3, P: {absolute: 2, relative: 0.03}}
