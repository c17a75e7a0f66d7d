model:
  parameters: {a: unknown}
  outputs: {y: a * t}
experiments: {run: {}}
noise: {y: 0.1}
stages:
  - simulate: {parameters: {a: 1}, times: [1, 2]}
  - measure
  - evaluate
