# Six clones that differ in their specific productivity. The data are synthetic, made with mu_max = 0.7,
# X_max = 12, X(0) = 0.4, and qP = 18, 24, 15, 31, 21 and 22 for c1 to c6.
model:
  time_unit: d
  species: {X: {unit: 10^6 cells/mL}, P: {unit: mg/L}}
  parameters: {mu_max: unknown, X_max: unknown, qP: {varies: log_normal}}
  reactions:
    growth: {scheme: -> X, rate: mu_max * (1 - X / X_max) * X}
    production: {scheme: -> P, rate: qP * X}
experiments:
  screen:
    split: Clone
    data: {file: clones.csv, columns: {X: VCD, P: Titre}}
    initial: {X: 0.4, P: 0}
noise: {X: {log_normal: unknown}, P: {log_normal: unknown}}
