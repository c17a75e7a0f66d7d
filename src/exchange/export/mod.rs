//! `fermfit export`: a problem and its estimates as SBML, or as PEtab in version 1.
//!
//! Each run is a [`Case`], whose model and operation are written into one [`Draft`]. What differs between
//! the cases is then merged into one `Document`, with a column of PEtab's condition table for each such number.

mod cases;
mod coincidences;
mod draft;
mod events;
mod mathml;
mod merge;
mod observables;
mod parameters;
mod petab;
mod reactions;
mod refusals;
mod sbml;
mod signs;
mod streams;
mod vessel;

use cases::Case;
use draft::Draft;
pub(crate) use refusals::check;

use super::names::Names;
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::refine::Fit;

const MODEL: &str = "model.xml";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Sbml,
    Petab,
}

/// What is exported.
pub(crate) struct Source<'a> {
    pub problem: &'a Problem,
    /// One for each unknown.
    pub values: &'a [Option<f64>],
    pub fit: Option<&'a Fit>,
    pub format: Format,
}

#[derive(Debug, Default)]
pub(crate) struct Exported {
    /// Each with its name and its text.
    pub files: Vec<(String, String)>,
    /// Where the files say less than the pipeline.
    pub warnings: Vec<String>,
}

impl Source<'_> {
    pub fn export(&self) -> Result<Exported> {
        check(self.problem, self.format)?;
        match self.format {
            Format::Sbml => self.sbml(),
            Format::Petab => self.petab(),
        }
    }

    /// SBML knows no experiments, so each has a file of its own.
    fn sbml(&self) -> Result<Exported> {
        refusals::check_values(self)?;
        let (mut exported, mut stems) = (Exported::default(), Names::default());
        for (index, run) in self.problem.experiments.iter().enumerate() {
            let case = Case::alone(self, index)?;
            if case.rest.is_some() {
                exported.warnings.push(format!(
                    "SBML cannot `equilibrate`: `{}` starts at the steady state of the exported values, \
                     which does not follow if you change them",
                    run.name
                ));
            }
            let stem = stems.fresh(&draft::plain(&run.name).to_lowercase());
            let name = if index == 0 { MODEL.into() } else { format!("model-{stem}.xml") };
            exported.files.push((name, Draft::of(self, &[case])?.merge().sbml(&run.name)));
        }
        Ok(exported)
    }

    /// The values of all unknowns, if each that a simulation needs has one.
    fn complete_values(&self) -> Option<Vec<f64>> {
        let pairs = self.values.iter().zip(&self.problem.unknowns);
        pairs.map(|(value, unknown)| value.or((!unknown.role.is_simulated()).then_some(f64::NAN))).collect()
    }
}

/// The shortest text that reads back as this number, in SBML's attributes and in PEtab's cells.
fn number(value: f64) -> String {
    match value.abs() {
        f64::INFINITY => if value < 0.0 { "-INF" } else { "INF" }.into(),
        0.0 | 1e-4..1e9 => value.to_string(),
        _ => format!("{value:e}"),
    }
}
