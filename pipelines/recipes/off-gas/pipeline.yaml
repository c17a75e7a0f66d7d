# A batch with samples and a log of the CO2 in the off-gas. The data are synthetic, made with kS = 2, kC = 26,
# mu_max = 0.3 and X(0) = 0.5. In next-run.csv, X(0) is 0.8 and the last X is 3.54.
model:
  time_unit: h
  volume_unit: L
  species:
    X: {unit: g/L, formula: CH1.8O0.5N0.2}
    S: {unit: g/L, formula: C6H12O6}
  parameters: {kS: {unit: g/g}, kC: {unit: mmol/g}, mu_max: {unit: 1/h}, Ks: 0.1}
  let: {r: 'mu_max * monod(S, Ks) * X'}
  reactions:
    growth: {scheme: kS S -> X, rate: r}
  outputs:
    CO2: {unit: "%", formula: 0.04 + 100 * kC * r * volume * 0.0224 / 60}
  off_gas: {co2: CO2, air: 60 L/h}
experiments:
  run: {data: [samples.csv, gas.csv], volume: 2, initial: {X: unknown, S: 15}}
noise: {X: 0.05, S: 0.1, CO2: 0.02}
stages: [scheme, yields, kinetics, refine, report]
