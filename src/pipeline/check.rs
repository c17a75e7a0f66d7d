//! `fermfit check`: says how the files were understood.

use super::Request;
use super::plan::{Plan, Shared};
use crate::error::Result;

impl Request {
    pub fn check(&self) -> Result<String> {
        let shared = Shared::default();
        let mut text = String::new();
        for pipeline in self.load(&mut Vec::new())? {
            let problem = Plan::new(&pipeline.document, &shared)?.load(&shared)?.problem;
            text += &format!("{} unknowns, {} points\n", problem.unknowns.len(), problem.points());
        }
        Ok(text)
    }
}
