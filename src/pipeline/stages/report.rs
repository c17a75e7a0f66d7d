//! The `report` stage: `report.html`, about one run or a whole batch.

use super::figures;
use crate::config::section;
use crate::error::Result;
use crate::outcome::Outcome;
use crate::pipeline::{Job, Stage};
use crate::report::{BatchResult, html};

const FILE: &str = "report.html";

section! {
    /// Writes `report.html`: one page with the verdict, the estimates and the figures of the earlier stages.
    pub(crate) struct Report {
        /// Names the page; by default the pipeline's file does.
        title: Option<String>,
        /// The most experiments whose curves are drawn.
        runs: usize = 12,
    }
}

impl Stage for Report {
    fn run(&self, job: &mut Job) -> Result<Outcome> {
        if job.context.keeps_files {
            job.write_text(FILE, self.page(job));
        }
        Ok(Outcome::default())
    }

    fn overview(&self, batch: &BatchResult) -> Option<(&'static str, String)> {
        Some((FILE, html::overview(batch, self.title.as_deref())))
    }
}

impl Report {
    fn page(&self, job: &Job) -> String {
        html::page(&html::Report {
            title: self.title.as_deref(),
            most_runs: self.runs,
            problem: &job.problem,
            result: &job.result(),
            history: &job.history,
            figures: &figures::of(job, self.runs),
            entrants: &job.entrants(),
            provenance: job.context.provenance,
            seed: job.context.seed,
        })
    }
}
