# A perfusion culture with a bleed. `fermfit run pipeline.yaml` fits it, and writes out/report.html.
# The data are synthetic. Put your own table in their place, and `fermfit check pipeline.yaml` says how it is read.

model:
  time_unit: d
  volume_unit: L
  species:
    X: {unit: g/L}                  # cells
    G: {unit: mM}                   # glucose
    L: {unit: mM}                   # lactate
  parameters:                       # each is estimated, and needs no starting value
    kG: {unit: mmol/g}
    kL: {unit: mmol/g}
    mu_max: {unit: 1/d}
    Kg: {unit: mM}
    Ki: {unit: mM}
  reactions:
    growth:
      scheme: kG G -> X + kL L
      rate: mu_max * monod(G, Kg) * inhibition(L, Ki) * X

experiments:
  run:
    data: perfusion.csv
    initial: {L: 0}                 # X and G at t = 0 are estimated
    volume: 2
    feeds:                          # a batch for 3 days, then half a vessel of medium a day, then a whole one
      - {flow: 1, start: 3, end: 7, composition: {G: 40}}
      - {flow: 2, start: 7, composition: {G: 40}}
    outflows:
      - {flow: 0.4, start: 10}      # the bleed takes whole broth
      - flow: balanced              # the harvest takes the rest of what is fed,
        retains: {X: 0.99}          # and its filter holds the cells back. A parameter may stand here too

# The standard deviation of a reading. Leave a species out, and its noise is estimated.
noise: {X: {absolute: 0.02, relative: 0.03}, G: 0.3, L: 0.4}
