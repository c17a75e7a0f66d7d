//! The `identifiability` stage: which yields the scheme lets data determine without kinetics.

use serde_json::{Value as Json, json};

use crate::config::section;
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::identifiability::{Assessment, Verdict};
use crate::pipeline::{Job, Stage};
use crate::report::terminal::Table;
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

    fn run(&self, job: &mut Job) -> Result<Json> {
        let assessment = Assessment::of(&job.problem, self.stated(&job.problem)?.as_deref())?;
        job.say(assessment.summary());
        if !assessment.verdicts.is_empty() {
            let mut table = Table::new(["yield", "determined", "why"]);
            for Verdict { name, determined, reason } in &assessment.verdicts {
                table.row([name.as_str(), if *determined { "yes" } else { "no" }, reason]);
            }
            job.say(table);
        }
        assessment.hints().for_each(|hint| job.say(hint));
        let verdicts = || assessment.verdicts.iter();
        Ok(json!({
            "yields": verdicts().map(|verdict| (&verdict.name, verdict.determined)).collect::<Json>(),
            "reasons": verdicts().map(|verdict| (&verdict.name, verdict.reason.as_str())).collect::<Json>(),
            "measured": assessment.measured,
            "rank": assessment.rank,
            "advice": assessment.advice,
        }))
    }
}
