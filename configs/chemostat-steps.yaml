# A batch start, then three dilution rates at a constant volume of 2 L.
steps:
  initial: {P: 0}
  volume: 2
  feeds:
    - {flow: 0.2, start: 12, end: 42, composition: {S: 20}}
    - {flow: 0.6, start: 42, end: 62, composition: {S: 20}}
    - {flow: 0.1, start: 62, composition: {S: 20}}
  outflow: balanced
