//! The fit that a later stage builds on: the job's own, or that of a saved `result.json`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value as Json;

use crate::assess::Uncertainty;
use crate::config::FilePath;
use crate::error::{Error, Result};
use crate::identify::refine::Fit;
use crate::outcome::{Warning, current_fit};
use crate::pipeline::Job;
use crate::report::FORMAT;

pub(super) fn required_fit(job: &Job) -> Result<Arc<Fit>> {
    current_fit(&job.history)
        .cloned()
        .ok_or_else(|| Error::input("there is no fit to work on").remedy("put `refine` before this stage"))
}

/// Whether the fit is an optimum with readings to spare, as intervals need.
pub(super) fn is_usable(fit: &Fit) -> bool {
    fit.converged && fit.has_enough_data()
}

/// What the saved result says if there is one, and otherwise the job's fit.
pub(super) fn uncertainty(job: &mut Job, saved: Option<&FilePath>) -> Result<Option<Uncertainty>> {
    let Some(file) = saved else {
        return Ok(current_fit(&job.history).map(|fit| Uncertainty::of(&job.problem, fit)));
    };
    let uncertainty = load(file)?;
    let (model, file) = (job.problem.model.clone(), || file.written.to_string());
    if !uncertainty.is_about(&model) {
        job.warn(Warning::SavedFitOtherModel { file: file() });
    }
    for (name, there, here) in uncertainty.changed_constants(&model) {
        let estimated = uncertainty.value(name).is_some();
        job.warn(Warning::SavedFitOtherConstant {
            file: file(),
            parameter: name.into(),
            here,
            there,
            estimated,
        });
    }
    Ok(Some(uncertainty))
}

fn load(FilePath { path, written }: &FilePath) -> Result<Uncertainty> {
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
    let uncertainty = Uncertainty::deserialize(last.ok_or_else(|| refuse("holds no fit".into()))?);
    uncertainty.map_err(|cause| refuse(format!("has a damaged `uncertainty`: {cause}")))
}
