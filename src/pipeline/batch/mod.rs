//! Many runs: `each`, `sweep`, `repeat` and several pipelines as one numbered list of jobs.
//!
//! Workers append a record of each job to a shard file, and the summary is gathered from those
//! files in the order of the jobs. So it is the same whichever thread, process or node ran a job,
//! memory does not grow with the results, and an interrupted batch can go on.

mod check;
mod execute;
mod expand;
mod gather;
mod identity;
mod job_files;
mod journal;
pub(super) mod options;
mod record;
mod shard;
mod slurm;
mod study;
mod summary;
mod work;

pub(crate) use execute::Executor;
pub(super) use expand::Batch;
pub(crate) use shard::Shard;
