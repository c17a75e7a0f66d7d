# Five species, oxygen transfer and CO2 stripping. The scheme alone determines none of the nine
# yields, so the kinetics stage takes them on. Gas transfer makes the runs stiff.
model: ../configs/bakers-yeast.yaml
experiments:
  batch:
    initial: {E: 0, O: 0.0075, P: 0}
  fed:
    initial: {E: 0, O: 0.0075, P: 0}
    volume: 2
    feeds: [{flow: 0.002 * exp(0.1 * t), start: 2, composition: {G: 250}}]
noise: {X: 0.08, G: {absolute: 0.01, relative: 0.02}, E: 0.06, O: 5.0e-5, P: 0.002}
stages:
  - simulate:
      parameters:
        {k1: 0.49, k2: 0.05, k3: 0.72, k4: 0.48, k5: 0.40, k6: 1.1, k7: 0.59, k8: 0.46, k9: 0.62,
         qG_max: 3.0, qO_max: 0.26, Kg: 0.5, batch.X(0): 0.3, batch.G(0): 15, fed.X(0): 1.5, fed.G(0): 3}
      times: {from: 0, to: 18, step: 0.5}
  - measure
  - identifiability
  - yields
  - kinetics
  - refine
  - report
  - validate
