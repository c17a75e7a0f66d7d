# The methionine tolerance test by pqR, as in Khairudin and Keesman. The data are Norton's, as that
# paper tabulates them, partly interpolated; hours and µmol/L.
#
# The regression gives θ = (436.5227, −2.4251, 1.6489), and no real a1 and a2 have that sum and product.
model: ../configs/methionine.yaml
experiments:
  test:
    data: ../data/methionine.csv
    inputs:
      u: {file: ../data/methionine.csv, interpolate: false}
    initial: {x1: 0, x2: 0}
stages:
  - pqr: {step: 0.25}
  - report
