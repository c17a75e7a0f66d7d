# Its records use every field: true values, trials, measurements and a detection limit.
model: model.yaml
experiments: {run: {data: design.csv}}
noise: {y: 0.1}
repeat: 6
batch: {measurements: true}
stages: [{simulate: {parameters: {slope: 2}}}, {measure: {detection_limits: {y: 3}}}, kinetics, refine]
