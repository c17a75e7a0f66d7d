//! One chain of the No-U-Turn sampler (Hoffman and Gelman, 2014), by `nuts-rs`.

use std::collections::HashMap;
use std::fmt;

use nuts_rs::{
    Chain as _, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings as _,
};
use rand::{Rng, RngExt};

use super::density::Posterior;
use crate::error::{Error, Result};

/// Chains start up to this many of the fit's standard errors from it, so that R̂ can tell whether they meet.
const SCATTER: f64 = 2.0;
/// The starts that are tried, each half as far out as the last.
const STARTS: i32 = 12;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    pub warmup: usize,
    pub draws: usize,
    /// The chance of acceptance that the step is tuned to.
    pub target_accept: f64,
}

/// What follows the warm-up.
#[derive(Debug, Default)]
pub(crate) struct Chain {
    /// In the sampler's own coordinates.
    pub points: Vec<Box<[f64]>>,
    pub values: Vec<Vec<f64>>,
    pub divergences: usize,
}

impl Posterior<'_> {
    /// Calls `tick` after each draw, those of the warm-up too.
    pub fn chain(&self, settings: Settings, rng: &mut impl Rng, tick: impl Fn()) -> Result<Chain> {
        let failed = |cause: &dyn fmt::Display| Error::computation(format!("the sampler failed: {cause:#}"));
        let mut options = DiagNutsSettings {
            num_tune: settings.warmup as u64,
            num_draws: settings.draws as u64,
            ..DiagNutsSettings::default()
        };
        options.adapt_options.step_size_settings.target_accept = settings.target_accept;
        let mut sampler = options.new_chain(0, CpuMath::new(Target(self)), rng).map_err(|it| failed(&it))?;
        let starts = (0..STARTS).any(|attempt| {
            let reach = SCATTER * 0.5f64.powi(attempt);
            let start: Vec<f64> = (0..self.dimension()).map(|_| rng.random_range(-reach..reach)).collect();
            sampler.set_position(&start).is_ok()
        });
        if !starts {
            return Err(failed(&Unevaluable));
        }
        let mut chain = Chain::default();
        for draw in 0..settings.warmup + settings.draws {
            let (point, progress) = sampler.draw().map_err(|it| failed(&it))?;
            if draw >= settings.warmup {
                chain.divergences += usize::from(progress.diverging);
                chain.values.push(self.values(&point));
                chain.points.push(point);
            }
            tick();
        }
        Ok(chain)
    }
}

struct Target<'p, 'a>(&'p Posterior<'a>);

/// The sampler takes it as a divergence, and turns back.
#[derive(Debug)]
struct Unevaluable;

impl fmt::Display for Unevaluable {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("the model cannot be evaluated near the fit's values")
    }
}

impl std::error::Error for Unevaluable {}

impl LogpError for Unevaluable {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Target<'_, '_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Target<'_, '_> {
    type LogpError = Unevaluable;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.0.dimension()
    }

    fn logp(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64, Unevaluable> {
        self.0.log_density(point, gradient).ok_or(Unevaluable)
    }

    fn expand_vector<R: Rng + ?Sized>(&mut self, _: &mut R, point: &[f64]) -> Result<Vec<f64>, CpuMathError> {
        Ok(point.to_vec())
    }
}
