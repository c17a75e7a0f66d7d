//! The `yields` stage: the C-matrix step, which uses no rate law.

use crate::config::{section, words};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::identify::yields::{self, Method};
use crate::observe::TestOfFit;
use crate::outcome::yields::Partition;
use crate::outcome::{self, Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};

words!(impl Method {
    /// Maximum likelihood, with noise on every species.
    Ml = "ml",
    /// A plain regression, which is biased where its regressors are noisy.
    Ols = "ols",
});

section! {
    /// Estimates the yields from the balances alone, through the C-matrix transformation.
    pub(crate) struct Yields {
        method: Method = Method::Ml,
    }
}

impl Stage for Yields {
    fn needs_data(&self) -> bool {
        true
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        let model = &problem.model;
        let open = problem.yields();
        if open.is_empty() {
            return Ok(if model.is_static() { Skip::StaticLawHasNoYields } else { Skip::YieldsKnown }.into());
        }
        let Some(fit) = yields::fit(&problem, self.method)? else {
            let is_known =
                |run: &Experiment| (0..model.slots.species).all(|i| run.has_known_transport(model, i));
            let skip = if problem.experiments.iter().all(is_known) {
                Skip::TooFewSpecies
            } else {
                Skip::OperationNotKnown
            };
            return Ok(skip.into());
        };
        (fit.estimates.iter().enumerate())
            .for_each(|(j, estimate)| estimate.iter().for_each(|e| job.record(j, *e)));
        job.take_noise_as_normal();
        if fit.interpolated {
            job.warn(Warning::InterpolatedSamples);
        }
        let (chi_squared, degrees_of_freedom) = (fit.chi_squared, fit.degrees_of_freedom);
        let test = TestOfFit { chi_squared, degrees_of_freedom };
        if fit.noise_known && test.is_poor() {
            job.warn(Warning::BalancesOpen(test));
        }
        let species = |list: &[usize]| list.iter().map(|&i| model.species()[i].name.to_string()).collect();
        let left = open.iter().filter(|&&j| fit.estimates[j].is_none());
        let found = outcome::yields::Yields {
            method: self.method,
            partition: Partition { a: species(&fit.partition.a), b: species(&fit.partition.b) },
            c_matrix: fit.c_matrix.row_iter().map(|row| row.iter().copied().collect()).collect(),
            undetermined: left.map(|&j| problem.unknowns[j].name.clone()).collect(),
            chi_squared: fit.noise_known.then_some(chi_squared),
            degrees_of_freedom: degrees_of_freedom as usize,
            interpolated: fit.interpolated,
            unknowns: open.len(),
            fit,
        };
        Ok(found.into())
    }
}
