//! What a stage is.

use std::fmt::Debug;
use std::sync::Arc;

use super::job::Job;
use crate::config::{Node, NoiseSection, Read, Schema};
use crate::error::Result;
use crate::identify::Problem;
use crate::outcome::Outcome;
use crate::report::{BatchResult, GroupStudy};

/// One step of a pipeline. The implementing type is the stage's options, declared with `section!`.
pub(crate) trait Stage: Debug + Send + Sync {
    /// Does the work. What it returns is the stage's entry in `result.json`, to which the estimates
    /// given to [`Job::record`] are added as `parameters`.
    fn run(&self, job: &mut Job) -> Result<Outcome>;

    /// Whether the stage estimates from measurements. If so it runs only once there are some, and
    /// every initial value is stated or measured.
    fn needs_data(&self) -> bool {
        false
    }

    /// Refuses options that do not suit the model, before any stage runs and in `fermfit check`.
    /// The problem may have no data yet.
    fn check(&self, _problem: &Problem) -> Result<()> {
        Ok(())
    }

    /// A noise of the stage's own, whose formulas the model must work out too.
    fn noise(&self) -> Option<&NoiseSection> {
        None
    }

    /// Refuses options that only a single run can honour, before a batch starts.
    fn check_in_batch(&self) -> Result<()> {
        Ok(())
    }

    /// What is wrong with the study of a `repeat`. Any fault fails the batch.
    fn judge(&self, _study: &GroupStudy) -> Vec<String> {
        Vec::new()
    }

    /// The name and the text of a file about a whole batch.
    fn overview(&self, _batch: &BatchResult) -> Option<(&'static str, String)> {
        None
    }
}

/// A stage's line in the registry.
pub(super) struct Registered {
    pub name: &'static str,
    pub read: fn(&Node) -> Result<Arc<dyn Stage>>,
    pub schema: fn() -> Schema,
}

pub(super) const fn stage<S: Stage + Read + 'static>(name: &'static str) -> Registered {
    Registered { name, read: |node| Ok(Arc::new(S::read(node)?)), schema: S::schema }
}
