# Baker's yeast, run F7 of Paul Senck (2022), from its three raw files: the offline samples, the off-gas
# analyser's log and the controller's log. Each has its own clock.
model:
  time_unit: h
  volume_unit: L
  species: {X: {unit: g/L}, G: {unit: g/L}, E: {unit: g/L}}
  parameters:
    k1: unknown
    k2: 0.05
    k3: 0.72
    k4: unknown
    q_max: unknown
    q_crit: unknown
    qE_max: unknown
    Kg: 0.1
    Ke: 0.1
    air: 30             # L/h
    molar_volume: 24.5  # L/mol
  let:
    qG: q_max * monod(G, Kg)
    q_ox: min(qG, q_crit)
    qE: qE_max * monod(E, Ke) * (1 - q_ox / q_crit)
    # The carbon that goes into neither biomass nor ethanol, in mol/(g h). A mole of carbon is in
    # 30 g of glucose, 23 g of ethanol and 24.6 g of biomass.
    q_CO2: q_ox * (1/30 - k1/24.6) + (qG - q_ox) * (1/30 - k2/24.6 - k4/23) + qE * (1/23 - k3/24.6)
  reactions:
    oxidation: {scheme: G -> k1 X, rate: q_ox * X}
    fermentation: {scheme: G -> k2 X + k4 E, rate: (qG - q_ox) * X}
    ethanol_uptake: {scheme: E -> k3 X, rate: qE * X}
  outputs:
    CO2: {formula: 0.04 + 100 * q_CO2 * X * volume * molar_volume / air, unit: "%"}
experiments:
  F7:
    start: first
    data:
      - {file: ../../../shared/real/yeast-fedbatch/F7.csv, time: ts, columns: {X: cX, G: cS, E: cE}}
      - {file: ../../../shared/exports/F7-CO2.dat, time: Date, columns: {CO2: Concentration}}
    # The head space takes some minutes to fill. After 22 h the off-gas climbs to three times its level
    # at an unchanged feed, which nothing in this model can do.
    exclude: [{before: 0.5, variable: CO2}, {after: 22, variable: CO2}]
    volume: 0.5
    initial: {E: 0}
    feeds:
      # The controller counts 12 mL/h where the run's stated feed is 6.9 mL/h.
      flow: {file: ../../../shared/exports/F7-online.CSV, time: PDatTime, total: SUBST_A, scale: 0.000575}
      composition: {G: 200}
noise: {X: 1, G: 0.2, E: 0.3}
