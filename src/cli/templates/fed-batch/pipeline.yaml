# A fed-batch with a product that slows growth. `fermfit run pipeline.yaml` fits it, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:
  volume_unit: L
  species:
    X: {unit: g/L}                  # biomass
    S: {unit: g/L}                  # sugar
    P: {unit: g/L}                  # ethanol
  parameters:                       # each is estimated, and needs no starting value; `Kp: 25` would fix one
    kS: {unit: g/g}
    kP: {unit: g/g}
    mu_max: {unit: 1/h}
    Ks: {unit: g/L}
    Kp: {unit: g/L}
  let:
    mu: mu_max * monod(S, Ks) * inhibition(P, Kp)
  reactions:                        # only the reactions: feeds and dilution are added for you
    fermentation:
      scheme: kS S -> X + kP P
      rate: mu * X

experiments:
  fed:
    data: fed-batch.csv             # CSV, TSV or Excel; an empty cell is a missing reading
    initial: {P: 0}                 # the other initial values are estimated
    volume: 1.0                     # at the start
    sample_volume: 0.005            # withdrawn with each sample
    feeds:                          # a flow may also be a formula of t, or a pump's log
      - {flow: 0.012, start: 14, end: 24, composition: {S: 300}}
    boluses:
      - {time: 28, volume: 0.08, composition: {S: 400}}

# The standard deviation of a reading. Leave a species out, and its noise is estimated.
noise: {X: 0.1, S: {absolute: 0.15, relative: 0.02}, P: 0.4}
