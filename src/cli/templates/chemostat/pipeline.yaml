# A chemostat with steps of the dilution rate. `fermfit run pipeline.yaml` fits it, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:
  volume_unit: L
  species:
    X: {unit: g/L}                  # biomass
    S: {unit: g/L}                  # substrate
  parameters:                       # each is estimated, and needs no starting value
    kS: {unit: g/g}
    mu_max: {unit: 1/h}
    Ks: {unit: g/L}
    m: {unit: g/g/h}                # maintenance, which shows only when the dilution rate varies
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
    maintenance:
      scheme: S ->                  # a side may be empty
      rate: m * monod(S, 0.01) * X  # the Monod factor stops it when S runs out

experiments:
  steps:
    data: chemostat.csv             # the transients count too; no steady state is assumed
    volume: 2
    feeds:                          # a batch until 12 h, then dilution rates of 0.1, 0.3 and 0.05 per hour
      - {flow: 0.2, start: 12, end: 42, composition: {S: 20}}
      - {flow: 0.6, start: 42, end: 62, composition: {S: 20}}
      - {flow: 0.1, start: 62, composition: {S: 20}}
    outflow: balanced               # as much leaves as comes in

# The standard deviation of a reading. Leave a species out, and its noise is estimated.
noise: {X: 0.12, S: {absolute: 0.03, relative: 0.03}}
