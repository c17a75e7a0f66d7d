//! Handles on the inner loops, for `benches/` alone. They may change with any version.

use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
use crate::identify::lsrat::Method;
use crate::identify::refine::Fitter;
use crate::identify::{Problem, kinetics};
use crate::observe::{Criterion, Purpose};
use crate::pipeline::Pipeline;
use crate::simulate::Balance;

/// The problem of a pipeline, and its optimum.
pub struct Case {
    problem: Arc<Problem>,
    optimum: Vec<f64>,
}

impl Case {
    /// Runs the pipeline, and keeps the data that it ended with.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Pipeline::load(path)?.with_finished_job(|job| Self {
            problem: job.problem.clone(),
            optimum: job.best.iter().map(|value| value.unwrap_or(1.0)).collect(),
        })
    }

    /// A PEtab problem, with its nominal values for the optimum.
    pub fn nominal(path: impl AsRef<Path>) -> Result<Self> {
        Pipeline::load(path)?.set("stages=[evaluate]")?.with_finished_job(|job| Self {
            problem: job.problem.clone(),
            optimum: job.problem.unknowns.iter().map(|it| it.freedom.nominal.unwrap_or(1.0)).collect(),
        })
    }

    /// One right-hand side of the first experiment, with all its sensitivity columns.
    pub fn right_hand_side(&self) -> impl FnMut() {
        let (bindings, optimum) = (&self.problem.bindings[0], &self.optimum);
        let mut balance =
            Balance::new(&self.problem.kernels, bindings, optimum, &bindings.unknowns(), optimum);
        let (y, mut derivative) = (vec![1.0; balance.layout.length()], vec![0.0; balance.layout.length()]);
        move || balance.derivative(0.0, black_box(&y), black_box(&mut derivative))
    }

    /// All experiments at the optimum: the residuals and all sensitivities, at this relative tolerance.
    pub fn evaluation(&self, tolerance: f64) -> Result<impl FnMut()> {
        // Plain simulators, since a fit would also widen the absolute tolerances to suit the noise.
        let mut fitter = Fitter::new(&self.problem, Criterion::Gaussian)?;
        fitter.simulators = self.problem.simulators()?;
        Ok(move || {
            let trajectories = fitter.simulate(&self.optimum, Some(&self.optimum), tolerance);
            let predictions = trajectories.map(|all| fitter.likelihood.predictions(&all)).unwrap_or_default();
            let noise = fitter.likelihood.estimate(&predictions, None);
            black_box(fitter.likelihood.residuals(&predictions, noise, Purpose::Descent { rounding: 0.0 }));
        })
    }

    /// The `kinetics` stage with its default method.
    pub fn kinetics(&self) -> impl FnMut() {
        || drop(black_box(kinetics::fit(&self.problem, None, kinetics::Plan::of(Method::LsRat))))
    }
}
