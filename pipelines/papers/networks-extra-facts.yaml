# Chen and Bastin (1996): knowing k5 would add nothing, while k1 and k2 would settle all the rest.
# Try it: --set model.parameters.k1=0.4 --set model.parameters.k2=1.5
model:
  species: [A, B, C, D, E]
  parameters: {k1: unknown, k2: unknown, k3: unknown, k5: unknown, k6: unknown, k7: unknown}
  reactions:
    first: {scheme: -> A + k1 C + k3 E}
    second: {scheme: -> B + k2 C + k5 D + k7 E}
    third: {scheme: -> C + k6 E}
stages: [identifiability]
