# A rate law fitted to measured rates. `fermfit run pipeline.yaml` fits it, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:                              # with no species, nothing is integrated
  inputs:                           # columns of the data that the law depends on
    S: {unit: mM}
  parameters:                       # each is estimated, and needs no starting value
    Vmax: {unit: mM/min}
    Km: {unit: mM}
    Ki: {unit: mM}
  outputs:                          # columns of the data that the law predicts
    v: {formula: "Vmax * haldane(S, Km, Ki)", unit: mM/min}

experiments:
  assay:
    data: rates.csv                 # one row for each measured rate; replicates are further rows

# The standard deviation of a rate. Leave it out to have it estimated, or write `power` if it grows with the rate.
noise: {v: 0.03}
