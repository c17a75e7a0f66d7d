# Chen and Bastin (1996): k6 is determined although k2 and k7, in the same reaction, are not.
# Only the pattern of K matters here, so every species is written as a product.
model:
  species: [A, B, C, D, E]
  parameters: {k1: unknown, k2: unknown, k4: unknown, k5: unknown, k6: unknown, k7: unknown}
  reactions:
    first: {scheme: -> A + k1 C + k4 E}
    second: {scheme: -> B + k5 E}
    third: {scheme: -> k2 B + C + k6 D + k7 E}
stages: [identifiability]
