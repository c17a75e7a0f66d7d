# Chen and Bastin (1996): three reactions whose yield matrix is known to have rank 2.
model:
  species: [A, B, C, D]
  parameters: {k2: unknown, k3: unknown, k4: unknown, k5: unknown, k6: unknown, k7: unknown}
  reactions:
    first: {scheme: -> A + k4 C}
    second: {scheme: -> B + k5 C + k6 D}
    third: {scheme: -> k2 A + k3 B + C + k7 D}
  rank: 2
stages: [identifiability]
