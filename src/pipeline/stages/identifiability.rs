//! The `identifiability` stage: which yields the scheme lets data determine without kinetics.

use crate::config::section;
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::identifiability::Assessment;
use crate::outcome::{Outcome, yields};
use crate::pipeline::{Job, Stage};
use crate::source::Text;

section! {
    /// Says which yields the scheme lets data determine without kinetics. It needs no data.
    pub(crate) struct Identifiability {
        /// The species that are measured; by default those in the data or, with no data, all.
        measured: Option<Vec<Text>>,
    }
}

impl Identifiability {
    fn stated(&self, problem: &Problem) -> Result<Option<Vec<usize>>> {
        let find = |names: &Vec<Text>| names.iter().map(|name| problem.model.find_species(name)).collect();
        self.measured.as_ref().map(find).transpose()
    }
}

impl Stage for Identifiability {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.stated(problem).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let assessment = Assessment::of(&job.problem, self.stated(&job.problem)?.as_deref())?;
        Ok(yields::Identifiability::new(assessment).into())
    }
}
