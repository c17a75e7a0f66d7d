//! A pipeline as the user states it: its file, and the changes to make to it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::{stages, sweep};
use crate::config::{Document, Node, Override};
use crate::error::Result;
use crate::exchange::{load_pipeline, load_section};
use crate::table::DataTable;

/// A model, its experiments and a list of stages, as a YAML file states them.
///
/// ```no_run
/// let result = fermfit::Pipeline::load("pipeline.yaml")?.set("noise.X=0.1")?.run()?;
/// println!("Ks = {}", result.parameters["Ks"].estimate);
/// # Ok::<(), fermfit::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Pipeline {
    pub(super) document: Document,
}

impl Pipeline {
    /// Reads a pipeline file, whose tables are read when it runs, or a PEtab problem.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(load_pipeline(path.as_ref())?)
    }

    /// Reads a pipeline from YAML text whose paths start in `folder`.
    pub fn parse(yaml: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::new(Document::new(
            Node::parse(yaml, "pipeline", folder.as_ref())?,
            Path::new(""),
            load_section,
        )?)
    }

    fn new(mut document: Document) -> Result<Self> {
        document.default("stages", stages::DEFAULT)?;
        Ok(Self { document })
    }

    /// Changes one value, as `--set` does: `stages.kinetics.method=ols`.
    pub fn set(mut self, assignment: &str) -> Result<Self> {
        self.document.set(&Override::parse(assignment)?)?;
        Ok(self)
    }

    /// Gives a table in place of the data file or log that the pipeline calls `name`. It is read and
    /// checked like that file, with its names as line 1. A name that the pipeline does not use is
    /// an error when it runs.
    #[must_use]
    pub fn data(mut self, name: impl Into<String>, table: DataTable) -> Self {
        self.document.tables.insert(name.into(), table.into());
        self
    }

    /// With the files that it and its sweep include.
    pub(super) fn resolved(mut self) -> Result<Self> {
        self.document.resolve()?;
        sweep::axes(&self.document)?;
        self.document.check_tables()?;
        Ok(self)
    }
}

/// The pipelines to run, and the changes to make to each.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub paths: Vec<PathBuf>,
    /// Each as `KEY=VALUE`.
    pub changes: Vec<String>,
    pub seed: Option<u64>,
    /// The words that start the command again, where this process's executable does not.
    pub program: Option<Vec<OsString>>,
}

impl Request {
    pub(super) fn load(&self) -> Result<Vec<Pipeline>> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let load = |path: &PathBuf| {
            let mut changes = self.changes.iter().chain(&seed);
            changes.try_fold(Pipeline::load(path)?, |pipeline, change| pipeline.set(change))?.resolved()
        };
        self.paths.iter().map(load).collect()
    }
}
