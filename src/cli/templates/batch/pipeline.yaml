# A batch culture. `fermfit run pipeline.yaml` fits it, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:
  species:
    X: {unit: g/L}                  # biomass
    S: {unit: g/L}                  # substrate
  parameters:                       # each is estimated, and needs no starting value; `Ks: 0.5` would fix one
    kS: {unit: g/g}                 # substrate used for each gram of biomass
    mu_max: {unit: 1/h}
    Ks: {unit: g/L}
  reactions:
    growth:
      scheme: kS S -> X             # with a product: kS S -> X + kP P
      rate: mu_max * monod(S, Ks) * X

experiments:
  flask:                            # add further runs beside it; they share the parameters
    data: batch.csv                 # CSV, TSV or Excel, with a column for the time and for each measured species
    # With other headers:
    # data: {file: run.xlsx, time: hours, columns: {X: dry weight, S: glucose}}
    # Initial values are estimated, unless you state them:
    # initial: {S: 10}

# The standard deviation of a reading. Leave a species out, and its noise is estimated.
# noise: {X: 0.05, S: {absolute: 0.05, relative: 0.02}}
