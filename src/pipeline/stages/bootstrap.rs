//! The `bootstrap` stage: errors and intervals from refits to resampled data.

use indexmap::IndexMap;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::basis::{is_usable, required_fit};
use crate::assess::bootstrap::{Method, Resampler, estimate};
use crate::config::{Placed, section, words};
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::identify::refine::Fitter;
use crate::outcome::fit::Bootstrapped;
use crate::outcome::{Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};
use crate::table::Frame;

const SAMPLES: usize = 500;
/// The extremes of fewer refits hold less than 95 %.
const FEWEST: usize = 39;
const MOST: usize = 1_000_000;
/// Refits fail most in the tails, and this share of them is all that lies beyond one end of the interval.
const TOLERATED_FAILURES: f64 = 0.025;

words!(impl Method {
    /// New errors from the noise as stated or estimated.
    Parametric = "parametric",
    /// The fit's own residuals, drawn with replacement within each variable.
    Residuals = "residuals",
});

section! {
    /// Refits the model to resampled data, and writes the refits to `bootstrap.csv`.
    pub(crate) struct Bootstrap {
        /// The number of refits; by default 500.
        samples: Option<Placed<usize>>,
        method: Method = Method::Parametric,
        /// Whether its errors and intervals replace those of the fit in the result's `parameters`.
        replace: bool = false,
    }
}

impl Stage for Bootstrap {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, _: &Problem) -> Result<()> {
        match &self.samples {
            Some(samples) if !(FEWEST..=MOST).contains(&samples.value) => {
                Err(samples.error(format!("a 95 % interval takes from {FEWEST} to {MOST} samples")))
            }
            _ => Ok(()),
        }
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (problem, fit) = (job.problem.clone(), required_fit(job)?);
        if !is_usable(&fit) {
            return Ok(Skip::NoUsableFit.into());
        }
        let fitter = Fitter::new(&problem, fit.criterion)?;
        let resampler = Resampler::new(&fitter, &fit, self.method)?;
        let (samples, seed) = (self.samples.as_ref().map_or(SAMPLES, |count| count.value), job.rng.random());
        let refit = |sample: usize| {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            rng.set_stream(sample as u64);
            resampler.refit(&mut rng)
        };
        let refits: Vec<Vec<f64>> = job.context.map(samples, refit).into_iter().flatten().collect();
        let failed = samples - refits.len();
        let mut found = Bootstrapped { method: self.method, samples, failed, parameters: IndexMap::new() };
        if refits.len() < FEWEST {
            let cause = format!("{failed} of {samples} refits failed, which leaves too few for an interval");
            return job
                .fail(found, Error::computation(cause).remedy("take more `samples`, or use `profile`"));
        }
        if failed as f64 / samples as f64 > TOLERATED_FAILURES {
            job.warn(Warning::BootstrapFailures { failed, samples });
        }
        for (j, unknown) in problem.unknowns.iter().enumerate() {
            let estimate = estimate(&fit, j, &refits);
            found.parameters.insert(unknown.name.clone(), estimate);
            if self.replace {
                job.record(j, estimate);
            }
        }
        job.write_table("bootstrap.csv", || {
            let columns = problem.unknowns.iter().enumerate();
            columns.fold(Frame::default(), |frame, (j, u)| {
                frame.column(&u.name, refits.iter().map(|refit| refit[j]))
            })
        });
        Ok(found.into())
    }
}
