//! The fit that a later stage builds on: the job's own, or that of a saved `result.json`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value as Json;

use crate::assess::Knowledge;
use crate::config::FilePath;
use crate::error::{Error, Result};
use crate::identify::refine::Fit;
use crate::pipeline::Job;
use crate::report::FORMAT;
use crate::report::terminal::plain;

/// The last fit, unless its data or its unknowns have been replaced since.
pub(super) fn current_fit(job: &Job) -> Option<Arc<Fit>> {
    let size = (job.problem.points(), job.problem.unknowns.len());
    job.kept::<Fit>().filter(|fit| (fit.predicted.len(), fit.values.len()) == size)
}

pub(super) fn required_fit(job: &Job) -> Result<Arc<Fit>> {
    current_fit(job)
        .ok_or_else(|| Error::input("there is no fit to work on").remedy("put `refine` before this stage"))
}

/// What the saved result says if there is one, and otherwise the job's fit.
pub(super) fn knowledge(job: &mut Job, saved: Option<&FilePath>) -> Result<Option<Knowledge>> {
    let Some(file) = saved else { return Ok(current_fit(job).map(|fit| Knowledge::of(&job.problem, &fit))) };
    let knowledge = load(file)?;
    if !knowledge.is_about(&job.problem.model) {
        job.warn(format!(
            "`{}` was fitted with other formulas than this model's; its values hold only if they mean the same here",
            file.written
        ));
    }
    let problem = job.problem.clone();
    for (name, there, here) in knowledge.changed_constants(&problem.model) {
        let how = if knowledge.value(name).is_some() { "estimated it as" } else { "was fitted with" };
        job.warn(format!(
            "`{name}` is {} here, but `{}` {how} {}: the other estimates and their errors belong to that fit, \
             and may not hold with this value",
            plain(here),
            file.written,
            plain(there)
        ));
    }
    Ok(Some(knowledge))
}

fn load(FilePath { path, written }: &FilePath) -> Result<Knowledge> {
    let refuse = |cause: String| {
        written
            .error(format!("`{written}` {cause}"))
            .remedy("name the `result.json` of a single run with `refine`")
    };
    let bytes = std::fs::read(path).map_err(|cause| refuse(format!("cannot be read: {cause}")))?;
    // A byte-order mark decides, since PowerShell redirects output as UTF-16.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    let result: Json =
        serde_json::from_str(&text).map_err(|cause| refuse(format!("is not JSON: {cause}")))?;
    if result["format"] != FORMAT {
        return Err(refuse(format!("is not a result of format {FORMAT}")));
    }
    let stages = result["stages"].as_object().into_iter().flat_map(|stages| stages.values().rev());
    let last = stages.filter_map(|stage| stage.get("uncertainty")).next();
    let knowledge = Knowledge::deserialize(last.ok_or_else(|| refuse("holds no fit".into()))?);
    knowledge.map_err(|cause| refuse(format!("has a damaged `uncertainty`: {cause}")))
}
