//! Synthetic measurements: a trajectory with seeded noise, replicates, gaps and detection limits.

use nalgebra::DVector;
use rand::{Rng, RngExt};

use super::distribution::Distribution;
use super::noise::Noise;
use crate::error::{Error, Result};
use crate::experiment::{Data, Reading, Row};
use crate::simulate::Trajectory;

/// How one variable is measured.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assay {
    pub variable: usize,
    /// It is read at the first sample and then at each this many.
    pub every: usize,
    /// The chance that a reading is lost.
    pub gaps: f64,
    /// The instrument's range. A reading beyond it is recorded as beyond that limit.
    pub limits: [Option<f64>; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Protocol<'a> {
    pub assays: Vec<Assay>,
    pub noise: &'a Noise,
    pub distribution: Distribution,
    pub replicates: usize,
}

impl Protocol<'_> {
    /// One row for each replicate of each sample of `design`. The draws for a reading do not
    /// depend on its σ or on which others are lost, so that studies can vary those on the same errors.
    pub fn measure(&self, design: &Data, truth: &Trajectory, rng: &mut impl Rng) -> Result<Vec<Row>> {
        let (variables, inputs) = (self.noise.variables.len(), design.input_count());
        let noisy: Vec<usize> =
            self.assays.iter().map(|assay| assay.variable).chain(variables..variables + inputs).collect();
        let factor = self.noise.correlation_matrix(&noisy).cholesky();
        let factor = factor.ok_or_else(|| Error::input("the noise covariance is not positive definite"))?.l();
        let drifts = self.noise.draw_drifts(&design.times, rng);
        let mut rows = Vec::with_capacity(design.times.len() * self.replicates);
        for (sample, &time) in design.times.iter().enumerate() {
            for _ in 0..self.replicates {
                let draw = |at: usize, _| match self.noise.variables.get(noisy[at]) {
                    Some(law) => law.draw(self.distribution, rng),
                    None => self.distribution.draw(rng),
                };
                let errors = &factor * DVector::from_fn(noisy.len(), draw);
                let (of_assays, of_inputs) = errors.as_slice().split_at(self.assays.len());
                let read = |(assay, error): (&Assay, &f64)| {
                    let lost = rng.random::<f64>() < assay.gaps || !sample.is_multiple_of(assay.every);
                    let law = self.noise.variables[assay.variable].at_sample(truth, sample);
                    let (truth, drift) =
                        (truth.value(sample, assay.variable), drifts[assay.variable].get(sample));
                    let (sd, _) = law.white(truth).filter(|_| !lost)?;
                    let reading = Reading { sd: Some(sd), ..Reading::new(assay.variable, truth) };
                    Some(
                        reading
                            .recorded(law.disturbed(truth, sd * error + drift.unwrap_or(&0.0)), assay.limits),
                    )
                };
                let readings = self.assays.iter().zip(of_assays).filter_map(read).collect();
                let input = |i: usize| design.inputs_at(sample)[i] + self.noise.inputs[i] * of_inputs[i];
                rows.push(Row { time, inputs: (0..inputs).map(input).collect(), readings });
            }
        }
        Ok(rows)
    }
}
