# The ethanol model of Chen and Hwang (1990), with two of its constants fitted to another strain.
# The data are synthetic, made with mu0 = 0.35 and q0 = 1.2.
model: {file: ethanol.xml, time_unit: h}
experiments:
  mine:
    data: run.csv
    parameters: {mu0: unknown, q0: unknown}
    initial: {X: 1, S: 60, P: 0}
    volume: 10
    feeds: [{flow: 0.5, start: 8, composition: {S: 150}}]
noise: {X: 0.1, S: 0.5, P: 0.5}
