//! Stages, the jobs that they work on, and where those run.

mod check;
mod job;
mod output;
mod plan;
mod progress;
mod provenance;
mod run;
mod stage;
mod stages;

use std::path::Path;

pub(crate) use job::Job;
pub(crate) use plan::schema;
pub(crate) use progress::{Progress, Unwatched};
pub(crate) use run::{Outcome, Request, Settings};
pub(crate) use stage::{Stage, entry};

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

    /// Runs the stages on this thread, and writes no files.
    pub fn run(&self) -> Result<RunResult> {
        let mut pipeline = self.clone();
        pipeline.document.include_files()?;
        run::in_memory(&pipeline)
    }
}
