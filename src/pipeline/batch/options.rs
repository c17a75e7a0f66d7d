//! The `batch` and `slurm` sections.

use crate::config::{section, words};

words! {
    pub(crate) enum Format {
        Csv = "csv",
        Parquet = "parquet",
    }
}

section! {
    /// What is written for many runs.
    pub(crate) struct BatchSection {
        /// The format of its tables.
        format: Format = Format::Csv,
        /// Whether each job writes the files of a single run, into `jobs/NUMBER/`.
        job_files: bool = false,
        /// Whether the synthetic data of all jobs are written. By default, if no stage estimates.
        measurements: Option<bool>,
    }
}

section! {
    /// How `--executor slurm` submits the jobs.
    pub(crate) struct SlurmSection {
        partition: Option<String>,
        account: Option<String>,
        /// The time limit of one task, as `sbatch --time` takes it.
        time: Option<String>,
        /// The memory of one task, as `sbatch --mem` takes it.
        memory: Option<String>,
        /// The most tasks that the jobs are dealt out to. The cluster's array limit also holds.
        tasks: usize = 100,
        /// The cores of one task.
        cpus: usize = 1,
        /// The most tasks that run at once.
        max_running: Option<usize>,
        /// How often lost tasks are submitted again while no job gets finished.
        retries: usize = 2,
        /// For how many seconds a command is tried again while Slurm does not answer.
        patience: u64 = 1800,
        /// Further arguments of `sbatch`, as `--qos=short`.
        arguments: Vec<String>,
    }
}
