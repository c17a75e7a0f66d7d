//! Stages, the jobs that they work on, and where those run.

mod batch;
mod check;
mod job;
mod output;
mod plan;
mod progress;
mod provenance;
mod run;
mod stage;
mod stages;
mod step;
mod threads;

use std::path::Path;

pub(crate) use batch::Shard;
pub(crate) use check::Findings;
pub(crate) use job::Job;
pub(crate) use plan::schema;
pub(crate) use progress::{Progress, Unwatched};
pub(crate) use run::{Executor, Outcome, Request, Settings};
pub(crate) use stage::Stage;

use crate::config::{Document, Node, Override};
use crate::error::Result;
use crate::report::RunResult;

/// A model, its experiments and a list of stages, as a YAML file states them.
///
/// ```no_run
/// let result = fermfit::Pipeline::load("pipeline.yaml")?.set("noise.X=0.1")?.run()?;
/// println!("Ks = {}", result.parameters["Ks"].estimate);
/// # Ok::<(), fermfit::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Pipeline {
    document: Document,
}

impl Pipeline {
    /// Reads a pipeline file. The files that it names are read when it runs.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(Node::load(path.as_ref())?, path.as_ref())
    }

    /// Reads a pipeline from YAML text whose paths start in `folder`.
    pub fn parse(yaml: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::new(Node::parse(yaml, "pipeline", folder.as_ref())?, Path::new(""))
    }

    fn new(root: Node, path: &Path) -> Result<Self> {
        let mut document = Document::new(root, path)?;
        document.default("stages", stages::DEFAULT)?;
        Ok(Self { document })
    }

    /// Changes one value, as `--set` does: `stages.kinetics.method=ols`.
    pub fn set(mut self, assignment: &str) -> Result<Self> {
        self.document.set(&Override::parse(assignment)?)?;
        Ok(self)
    }

    /// Runs the stages on this thread, and writes no files. A batch needs [`Pipeline::run_into`].
    pub fn run(&self) -> Result<RunResult> {
        self.with_finished_job(|job| job.result())
    }

    pub(crate) fn with_finished_job<T>(&self, read: impl FnOnce(&Job) -> T) -> Result<T> {
        run::in_memory(&self.clone().resolved()?, read)
    }

    /// Does what `fermfit run` does on this many threads, and writes its files into `folder`.
    pub fn run_into(&self, folder: impl AsRef<Path>, threads: usize) -> Result<()> {
        let settings = Settings { out: folder.as_ref(), threads: threads.max(1), progress: &Unwatched };
        let outcome = run::replace_results(
            self.clone().resolved().map(|one| vec![one]),
            &[],
            &settings,
            &Executor::Local,
        )?;
        outcome.failure.map_or(Ok(()), Err)
    }

    /// With the files that it and its sweep include.
    fn resolved(mut self) -> Result<Self> {
        self.document.resolve()?;
        batch::axes(&self.document)?;
        Ok(self)
    }
}
