# Baker's yeast with a limited respiratory capacity, after Sonnleitner and Käppeli (1986). Glucose G
# is oxidised as far as that capacity goes, and fermented to ethanol E beyond it; what capacity is
# left oxidises ethanol. Oxygen O is transferred from the air, and carbon dioxide P is stripped.
# Hours, litres and g/L.
species: [X, G, E, O, P]
parameters:
  k1: unknown
  k2: unknown
  k3: unknown
  k4: unknown
  k5: unknown
  k6: unknown
  k7: unknown
  k8: unknown
  k9: unknown
  qG_max: {unit: g/g/h}
  qO_max: {unit: g/g/h}
  Kg: {unit: g/L}
  Ke: 0.1
  Ko: 1.0e-4
  O_sat: 0.0075
  kLa_O: 600
  kLa_P: 25
let:
  uptake: qG_max * monod(G, Kg)
  capacity: qO_max * monod(O, Ko)
  oxidised: min(uptake, capacity / k5)
reactions:
  respiration:
    scheme: G + k5 O -> k1 X + k7 P
    rate: oxidised * X
  fermentation:
    scheme: G -> k2 X + k4 E + k8 P
    rate: (uptake - oxidised) * X
  ethanol_oxidation:
    scheme: E + k6 O -> k3 X + k9 P
    rate: (capacity - k5 * oxidised) / k6 * monod(E, Ke) * X
exchange:
  O: kLa_O * (O_sat - O)
  P: -kLa_P * P
