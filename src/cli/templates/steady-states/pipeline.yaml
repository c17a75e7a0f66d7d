# Steady states of a chemostat. `fermfit run pipeline.yaml` fits them, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:
  volume_unit: L
  species:
    X: {unit: g/L}                  # biomass
    S: {unit: g/L}                  # substrate
  inputs:                           # what is set anew for each row: columns of the table
    D: {unit: 1/h}                  # the dilution rate
    S_in: {unit: g/L}               # the substrate in the feed
  parameters:                       # each is estimated, and needs no starting value
    kS: {unit: g/g}
    mu_max: {unit: 1/h}
    Ks: {unit: g/L}
    kd: {unit: 1/h}                 # decay, which shows at low dilution rates
  reactions:
    growth:
      scheme: kS S -> X
      rate: mu_max * monod(S, Ks) * X
    decay:
      scheme: X ->                  # a side may be empty
      rate: kd * X

experiments:
  chemostat:
    data: steady-states.csv
    steady: true                    # the table has no times: each row is a steady state
    initial: {X: 1, S: S_in}        # where the way there begins; any living culture will do
    volume: 1.5
    feeds: [{flow: D * volume, composition: {S: S_in}}]
    outflow: balanced               # as much leaves as comes in

# The standard deviation of a reading. Leave a species out, and its noise is estimated.
noise: {X: 0.08, S: {absolute: 0.01, relative: 0.03}}
