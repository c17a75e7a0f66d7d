//! Synthetic measurements: a trajectory with seeded noise, replicates, gaps and detection limits.

use nalgebra::DVector;
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

use super::trajectory::Trajectory;
use crate::error::{Error, Result};
use crate::experiment::{Data, Reading, Row};
use crate::model::Noise;

/// The shape of the errors. Each is scaled to the σ that the noise states.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Distribution {
    #[default]
    Gaussian,
    Laplace,
    Uniform,
}

/// How one variable is measured.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assay {
    pub variable: usize,
    /// It is read at the first sample and then at each this many.
    pub every: usize,
    /// The chance that a reading is lost.
    pub gaps: f64,
    pub detection_limit: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Protocol<'a> {
    pub assays: Vec<Assay>,
    pub noise: &'a Noise,
    pub distribution: Distribution,
    pub replicates: usize,
}

impl Distribution {
    /// With mean 0 and variance 1.
    pub fn draw(self, rng: &mut impl Rng) -> f64 {
        match self {
            Self::Gaussian => rng.sample(StandardNormal),
            Self::Laplace => (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)) / 2f64.sqrt(),
            Self::Uniform => rng.random_range(-1.0..1.0) * 3f64.sqrt(),
        }
    }
}

impl Protocol<'_> {
    /// One row for each replicate of each sample of `design`. The draws for a reading do not
    /// depend on its σ or on which others are lost, so that studies can vary those on the same errors.
    pub fn measure(&self, design: &Data, truth: &Trajectory, rng: &mut impl Rng) -> Result<Vec<Row>> {
        let (variables, inputs) =
            (self.noise.variables.len(), design.inputs.len() / design.times.len().max(1));
        let noisy: Vec<usize> =
            self.assays.iter().map(|assay| assay.variable).chain(variables..variables + inputs).collect();
        let factor = self.noise.correlation_matrix(&noisy).cholesky();
        let factor = factor.ok_or_else(|| Error::input("the noise covariance is not positive definite"))?.l();
        let mut rows = Vec::with_capacity(design.times.len() * self.replicates);
        for (sample, &time) in design.times.iter().enumerate() {
            for _ in 0..self.replicates {
                let errors = &factor * DVector::from_fn(noisy.len(), |_, _| self.distribution.draw(rng));
                let (of_assays, of_inputs) = errors.as_slice().split_at(self.assays.len());
                let read = |(assay, error): (&Assay, &f64)| {
                    let lost = rng.random::<f64>() < assay.gaps || !sample.is_multiple_of(assay.every);
                    self.reading(assay, truth.value(sample, assay.variable), *error).filter(|_| !lost)
                };
                let readings = self.assays.iter().zip(of_assays).filter_map(read).collect();
                let input = |i: usize| design.inputs_at(sample)[i] + self.noise.inputs[i] * of_inputs[i];
                rows.push(Row { time, inputs: (0..inputs).map(input).collect(), readings });
            }
        }
        Ok(rows)
    }

    fn reading(&self, assay: &Assay, truth: f64, error: f64) -> Option<Reading> {
        let sd = self.noise.variables[assay.variable].sd(truth)?;
        let reading = Reading { sd: Some(sd), ..Reading::new(assay.variable, truth + sd * error) };
        Some(match assay.detection_limit.filter(|&limit| reading.value < limit) {
            Some(limit) => Reading { value: limit, below_limit: true, ..reading },
            None => reading,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn each_distribution_has_unit_variance_and_its_own_kurtosis() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let shapes =
            [(Distribution::Gaussian, 3.0), (Distribution::Laplace, 6.0), (Distribution::Uniform, 1.8)];
        for (distribution, kurtosis) in shapes {
            let draws: Vec<f64> = (0..100_000).map(|_| distribution.draw(&mut rng)).collect();
            let moment = |power| draws.iter().map(|x| x.powi(power)).sum::<f64>() / 1e5;
            assert_close(moment(1), 0.0, 0.02);
            assert_close(moment(2), 1.0, 0.03);
            assert_close(moment(4) / kurtosis, 1.0, 0.1);
        }
    }
}
