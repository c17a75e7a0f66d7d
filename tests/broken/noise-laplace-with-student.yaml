model:
  parameters: {a: unknown}
  outputs: {y: a * t}
noise: {y: {laplace: 0.1, student: 4}}
