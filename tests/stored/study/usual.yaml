# It has the usual stages, a seed, a `slurm` section, and files for each job.
model: model.yaml
seed: 5
slurm: {tasks: 2}
experiments: {run: {data: design.csv}}
sweep: {noise.y: [0.1, 0.2, 1e-7]}
batch: {job_files: true}
